// A book: what the form holds, and what the service has read in it.

import { ServiceError } from "../api.js";
import { toCsv } from "../csv.js";

// The browser's storage takes a few MB in all.
const LARGEST_STORED_FILE = 2 ** 18;
const POWERS = { k: "e3", m: "e6", bn: "e9" };

export const NO_BOOK = {
  // What the form holds.
  text: "",
  options: {},
  terms: {},
  // What the text was written from, until that is edited.
  file: undefined,
  // Pairs of a name and a value, what else the reader found, and what it has to say of them.
  holdings: null,
  shares: {},
  groups: {},
  currencies: {},
  valued_in: {},
  // The route's `options`, a name that the form's own have here.
  contracts: {},
  futures: {},
  derivatives: [],
  trades: {},
  notes: [],
  warnings: [],
};

/** A copy of a dropped file, to read again with other options. */
export async function fileOf(dropped) {
  const [name, bytes] = [dropped.name, new Uint8Array(await dropped.arrayBuffer())];
  const isSmall = bytes.length <= LARGEST_STORED_FILE;
  const kept = isSmall ? Array.from(bytes, (byte) => String.fromCharCode(byte)).join("") : null;
  return { name, bytes, toJSON: () => ({ name, kept }) };
}

export function bytesOf({ name, bytes, kept }) {
  if (kept === null) throw new Error(`drop ${name} again, to read it with other options`);
  return bytes ?? Uint8Array.from(kept, (letter) => letter.charCodeAt(0));
}

/** Each position's cells, under labels that the service reads back as the same book. */
function linesOf(book) {
  const values = new Map(book.holdings);
  const names = [...values.keys(), ...Object.keys({ ...book.shares, ...book.contracts })];
  const own = (record, name) => (Object.hasOwn(record, name) ? record[name] : undefined);
  return [...new Set(names)].map((name) => {
    const [option, future] = [own(book.contracts, name), own(book.futures, name)];
    return {
      series: name,
      [future ? "notional" : "value"]: values.get(name),
      shares: option?.units ?? own(book.shares, name),
      group: own(book.groups, name),
      "value currency": own(book.valued_in, name),
      "quote currency": own(book.currencies, name),
      ...(future && { "asset class": "Future", underlying: future, multiplier: 1 }),
      ...(option && {
        ...{ underlying: option.underlying, multiplier: 1, "put/call": option.right },
        ...{ strike: option.strike, expiry: option.expiry, "implied vol": option.volatility },
        ...{ price: option.price, "underlying price": option.underlying_price },
      }),
    };
  });
}

/** The text is written from the holdings, with a column for each other thing that is known. */
export function bookFrom(holdings, others = {}) {
  const book = { ...NO_BOOK, ...others, holdings };
  const lines = linesOf(book);
  const filled = (line) => Object.keys(line).filter((label) => (line[label] ?? null) !== null);
  const header = [...new Set(lines.flatMap(filled))];
  const rows = lines.map((line) => header.map((label) => line[label]));
  return { ...book, text: others.text || toCsv([header, ...rows]) };
}

const linesIn = (text = "") => text.split("\n").flatMap((line) => line.trim() || []);

/** The body of a request for the book's report. A limit with no = is left for it to refuse. */
export function questionOf(book) {
  const { benchmark, unknown_as, skip_unknown, nav, base, factors = "", ...lists } = book.terms;
  const bounds = new Map();
  for (const line of linesIn(lists.limits?.replaceAll(";", "\n"))) {
    const [, figure, bound = ""] = /^(.*?)\s*(?:=([^=]*))?$/.exec(line);
    bounds.set(figure, [...(bounds.get(figure) ?? []), bound]);
  }
  return {
    holdings: Object.fromEntries(book.holdings),
    ...{ shares: book.shares, groups: book.groups, derivatives: book.derivatives },
    ...{ as_of: book.date, trades: book.trades, skip_unknown: Boolean(skip_unknown) },
    ...{ benchmark, unknown_as, nav: nav && plainAmount(nav) },
    ...{ options: book.contracts, futures: book.futures },
    ...{ base: base ?? book.base, currencies: book.currencies, valued_in: book.valued_in },
    factors: factors.split(/\s*,\s*/).filter(Boolean),
    proxies: Object.fromEntries(linesIn(lists.proxies).map(proxyOf)),
    gains: Object.fromEntries(linesIn(lists.gains).map(datedAmount)),
    limits: Object.fromEntries(bounds),
  };
}

/** A name may hold an = of its own, as EUR=X does. */
function proxyOf(line) {
  const [, name, series, times] = /^(.+?) += +(.+?)(?: +\* *([\d.]+))?$/.exec(line) ?? [];
  if (!name) throw new ServiceError("write each line of “Map” as NAME = SERIES, with spaces", 422);
  return [name, { series, multiplier: times && Number(times) }];
}

/** What is no number is left for the service to refuse. */
function datedAmount(line) {
  const [, date, amount] = /^([^\s,;]*)[\s,;]*(.*)$/.exec(line);
  return [date, amount ? Number(plainAmount(amount)) : NaN];
}

/** From 1,500,000 or 1.5m. */
export const plainAmount = (text) =>
  text
    .replace(/(?<=\d)[,'\s](?=\d{3}(?!\d))/g, "")
    .replace(/ ?(k|m|bn)$/i, (_, unit) => POWERS[unit.toLowerCase()]);

// In thousands: long positions, with a few hedges.
const EXAMPLE = [900, 750, 700, 600, 550, 500, 500, 450, 400, 400, 350, 350, 300, 300, 250, 250];
const EXAMPLE_HEDGES = [-600, -450, -350];

/** Series of middling risk, so that no one of them is the whole story. */
export function exampleBook(risks) {
  const values = [...EXAMPLE, ...EXAMPLE_HEDGES];
  const ready = risks.filter((row) => row.status === "ok");
  ready.sort((a, b) => a.volatility - b.volatility);
  const spare = Math.min(ready.length >> 2, Math.max(ready.length - values.length, 0) >> 1);
  const names = ready.slice(spare, ready.length - spare).map((row) => row.series);
  names.sort();
  const step = Math.max(Math.floor(names.length / values.length), 1);
  const chosen = names.filter((_, at) => at % step === 0).slice(0, values.length);
  if (!chosen.length) return null;
  const holdings = chosen.map((name, at) => [name, 1000 * values[at]]);
  const warnings = ["these are example holdings. Paste or drop your own over them"];
  return bookFrom(holdings, { warnings, isExample: true });
}
