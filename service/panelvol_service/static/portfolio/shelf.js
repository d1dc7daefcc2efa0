// Each panel's book, which every tab shares, and the books that this tab has replaced.

import { redraw } from "../state.js";

const UNDOABLE = 10;
// Two services may share a host, under different prefixes.
const keyOf = (panel, kind = "holdings") => `panelvol-${kind} ${location.pathname} ${panel}`;
// What a key's text stands for. That is more than the text says, where storage is full.
const known = new Map();

function recall(storage, key) {
  const text = storage.getItem(key);
  if (known.get(key)?.text !== text) known.set(key, { text, value: JSON.parse(text) });
  return known.get(key).value;
}

function keep(storage, key, value) {
  try {
    // An example is made afresh, as another panel may take this one's name.
    storage.setItem(key, JSON.stringify(value.isExample ? null : value));
  } catch {
    value.warnings &&= [...value.warnings, "this browser would not store the holdings"];
  }
  known.set(key, { text: storage.getItem(key), value });
}

/** Null until the user has given or cleared some holdings. */
export const bookOf = (panel) => recall(localStorage, keyOf(panel));
export const earlierBooks = (panel) => recall(sessionStorage, keyOf(panel, "earlier")) ?? [];

function shelve(panel, book, earlier) {
  keep(localStorage, keyOf(panel), book);
  keep(sessionStorage, keyOf(panel, "earlier"), earlier.slice(-UNDOABLE));
  redraw();
}

/** A list of the panel's book, if putting `next` in its place would lose anything. */
function displaced(panel, next) {
  const old = bookOf(panel);
  const isOwn = old?.holdings && !old.isExample;
  return isOwn && JSON.stringify(old) !== JSON.stringify(next) ? [old] : [];
}

export function keepBook(panel, book) {
  shelve(panel, book, [...earlierBooks(panel), ...displaced(panel, book)]);
}

/** The books go round in a ring, so that this loses none either. */
export function undo(panel) {
  const earlier = earlierBooks(panel);
  shelve(panel, earlier.at(-1), [...displaced(panel), ...earlier.slice(0, -1)]);
}
