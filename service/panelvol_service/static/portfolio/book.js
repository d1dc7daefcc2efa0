// Each panel's holdings. They stay in this browser, and never enter the address.

import { toCsv } from "../csv.js";

// Two services may share a host, under different prefixes.
const keyOf = (panel) => `panelvol-holdings ${location.pathname} ${panel}`;
const books = new Map();

export const NO_BOOK = {
  // What the form holds.
  text: "",
  options: {},
  terms: {},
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
  skipUnknown: false,
};

function stored(panel) {
  try {
    const book = JSON.parse(localStorage.getItem(keyOf(panel)));
    return book && { ...NO_BOOK, ...book };
  } catch {
    return null;
  }
}

/** Null until the user has given or cleared some holdings. */
export function bookOf(panel) {
  if (!books.has(panel)) books.set(panel, stored(panel));
  return books.get(panel);
}

export function keepBook(panel, book) {
  books.set(panel, book);
  try {
    // An example is made afresh, as another panel may take this one's name.
    if (book.isExample) localStorage.removeItem(keyOf(panel));
    else localStorage.setItem(keyOf(panel), JSON.stringify(book));
  } catch {
    book.warnings = [...book.warnings, "this browser would not store the holdings for a reload"];
  }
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

/** Lots of one name add up. */
export function renamed(book, name, match) {
  const moved = (pairs) => pairs.map(([held, each]) => [held === name ? match : held, each]);
  const added = (pairs) =>
    moved(pairs).reduce((sums, [held, n]) => sums.set(held, (sums.get(held) ?? 0) + n), new Map());
  const labels = (record) => Object.fromEntries(moved(Object.entries(record)));
  return bookFrom([...added(book.holdings)], {
    ...book,
    text: "",
    options: {},
    notes: [],
    shares: Object.fromEntries(added(Object.entries(book.shares))),
    groups: labels(book.groups),
    currencies: labels(book.currencies),
    valued_in: labels(book.valued_in),
    contracts: labels(book.contracts),
    futures: labels(book.futures),
  });
}

/** The body of a request for the book's report. A line with no = is left for it to refuse. */
export function questionOf(book) {
  const { benchmark, unknown_as, nav, base, factors = "", gains = "", limits = "" } = book.terms;
  const lines = limits.split(/[\n;]/).filter((line) => line.trim());
  const bounds = new Map();
  for (const line of lines) {
    const [, figure, bound = ""] = /^(.*?)\s*(?:=([^=]*))?$/.exec(line.trim());
    bounds.set(figure, [...(bounds.get(figure) ?? []), bound]);
  }
  return {
    holdings: Object.fromEntries(book.holdings),
    ...{ shares: book.shares, groups: book.groups, derivatives: book.derivatives },
    ...{ as_of: book.date, trades: book.trades, skip_unknown: book.skipUnknown },
    ...{ benchmark, unknown_as, nav: nav && plainAmount(nav) },
    ...{ options: book.contracts, futures: book.futures },
    ...{ base: base ?? book.base, currencies: book.currencies, valued_in: book.valued_in },
    factors: factors.split(/\s*,\s*/).filter(Boolean),
    gains: Object.fromEntries(gains.split("\n").filter((line) => line.trim()).map(datedAmount)),
    limits: Object.fromEntries(bounds),
  };
}

/** What is no number is left for the service to refuse. */
function datedAmount(line) {
  const [, date, amount] = /^([^\s,;]*)[\s,;]*(.*)$/.exec(line.trim());
  return [date, amount ? Number(plainAmount(amount)) : NaN];
}

export const plainAmount = (text) => text.replace(/(?<=\d)[,'\s](?=\d{3}(?!\d))/g, "");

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
