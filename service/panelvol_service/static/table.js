// Tables that are sorted and paged in the browser, so that only one page is ever in the document.

import { element, find, findAll } from "./dom.js";
import { count } from "./format.js";

const NAMES = new Intl.Collator(undefined, { numeric: true });

export const cell = (text, className = "") => element("td", { className }, text);

/** Keeps the keyboard's place, and shows `otherwise` in an empty table. */
export function fillTable(table, rows, otherwise) {
  const body = table.tBodies[0];
  const focused = body.contains(document.activeElement) && document.activeElement.textContent;
  const colSpan = [...table.rows[0].cells].filter((heading) => heading.offsetWidth).length;
  const empty = element("tr", {}, element("td", { colSpan }, otherwise));
  body.replaceChildren(...(rows.length ? rows : [empty]));
  const again = rows.find((row) => row.dataset.series === focused);
  if (again) find("button", again).focus({ preventScroll: true });
}

export class PagedTable {
  #rows = [];
  #rank = () => 0;
  #descending = true;
  #page = 0;

  /** `key` is the field to sort by at first, and `toRow` makes a row's element. */
  constructor(root, { key, pageRows, toRow, otherwise }) {
    Object.assign(this, { key, pageRows, toRow, otherwise, table: find("table", root) });
    const turner = (text, ariaLabel, by) =>
      element("button", { ariaLabel, onclick: () => this.#turnTo(this.#page + by) }, text);
    this.range = element("output");
    this.before = turner("‹", "Previous page", -1);
    this.after = turner("›", "Next page", 1);
    this.table.after(element("div", { className: "pager" }, this.range, this.before, this.after));
    for (const heading of findAll("th[data-key]", root)) {
      heading.onclick = () => this.#sortBy(heading.dataset.key);
    }
  }

  /** In the order shown. */
  get rows() {
    return this.#rows;
  }

  /** Rows of a lower `rank` come first, whichever way the table is sorted. */
  show(rows, { rank = () => 0, rewind = false } = {}) {
    this.#rank = rank;
    this.#rows = [...rows].sort((a, b) => rank(a) - rank(b) || this.#compare(a, b));
    this.#turnTo(rewind ? 0 : this.#page);
  }

  /** JSON carries an infinite figure as null. */
  #compare(a, b) {
    const [x, y] = this.#descending ? [b[this.key], a[this.key]] : [a[this.key], b[this.key]];
    if (x === y) return 0;
    const isText = typeof (x ?? y) === "string";
    return isText ? NAMES.compare(x ?? "", y ?? "") : (x ?? Infinity) - (y ?? Infinity);
  }

  #sortBy(key) {
    this.#descending = key === this.key ? !this.#descending : key !== "series";
    this.key = key;
    this.show(this.#rows, { rank: this.#rank, rewind: true });
  }

  #turnTo(page) {
    const total = this.#rows.length;
    this.#page = Math.max(Math.min(page, Math.ceil(total / this.pageRows) - 1), 0);
    const first = this.#page * this.pageRows;
    const last = Math.min(first + this.pageRows, total);
    fillTable(this.table, this.#rows.slice(first, last).map(this.toRow), this.otherwise);
    this.range.value = total ? `${count(first + 1)}–${count(last)} of ${count(total)}` : "";
    this.before.disabled = !first;
    this.after.disabled = last === total;
    const direction = this.#descending ? "descending" : "ascending";
    for (const heading of findAll("th", this.table)) {
      heading.ariaSort = heading.dataset.key === this.key ? direction : null;
    }
  }
}
