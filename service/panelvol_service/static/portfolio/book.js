// Each panel's holdings. They stay in this browser, and never enter the address.

import { toCsv } from "../csv.js";

// Two services may share a host, under different prefixes.
const keyOf = (panel) => `panelvol-holdings ${location.pathname} ${panel}`;
const books = new Map();

export const NO_BOOK = {
  // What the form holds.
  text: "",
  options: {},
  // Pairs of a name and a value, and what there is to say of how they were read.
  holdings: null,
  notes: [],
  warnings: [],
  skipUnknown: false,
};

function stored(panel) {
  try {
    return JSON.parse(localStorage.getItem(keyOf(panel)));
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

/** The text is written from the holdings. */
export function bookFrom(holdings, others = {}) {
  return { ...NO_BOOK, text: toCsv([["series", "value"], ...holdings]), holdings, ...others };
}

/** Lots of one name add up. */
export function renamed(book, name, match) {
  const values = new Map();
  for (const [held, value] of book.holdings) {
    const now = held === name ? match : held;
    values.set(now, (values.get(now) ?? 0) + value);
  }
  return bookFrom([...values], { warnings: book.warnings });
}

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
