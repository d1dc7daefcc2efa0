// Tables that are sorted and paged in the browser, so that only one page is ever in the document.

import { element, find, findAll } from "./dom.js";
import { count } from "./format.js";
import { choose } from "./state.js";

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

/** JSON carries an infinite figure as null. */
function compare(x, y) {
  if (x === y) return 0;
  const isText = typeof (x ?? y) === "string";
  return isText ? NAMES.compare(x ?? "", y ?? "") : (x ?? Infinity) - (y ?? Infinity);
}

export class PagedTable {
  // In the order shown.
  rows = [];

  /** The address holds its order and page, as `prefix` + sort and page. */
  constructor(root, { prefix = "", pageRows, toRow, otherwise }) {
    Object.assign(this, { prefix, pageRows, toRow, otherwise, table: find("table", root) });
    this.range = element("output");
    this.before = element("button", { ariaLabel: "Previous page" }, "‹");
    this.after = element("button", { ariaLabel: "Next page" }, "›");
    this.table.after(element("div", { className: "pager" }, this.range, this.before, this.after));
  }

  /** Rows of a lower `rank` come first, whichever way the table is sorted. */
  show(rows, now, rank = () => 0) {
    const [sort, page] = [`${this.prefix}sort`, `${this.prefix}page`];
    const [key, sign] = now[sort].startsWith("-") ? [now[sort].slice(1), -1] : [now[sort], 1];
    this.rows = rows.toSorted((a, b) => rank(a) - rank(b) || sign * compare(a[key], b[key]));
    const total = rows.length;
    const at = Math.max(Math.min(Math.floor(now[page]), Math.ceil(total / this.pageRows) - 1), 0);
    const [first, last] = [at * this.pageRows, Math.min((at + 1) * this.pageRows, total)];
    fillTable(this.table, this.rows.slice(first, last).map(this.toRow), this.otherwise);
    this.range.value = total ? `${count(first + 1)}–${count(last)} of ${count(total)}` : "";
    const turn = (by) => () => choose({ [page]: at + by });
    Object.assign(this.before, { disabled: !first, onclick: turn(-1) });
    Object.assign(this.after, { disabled: last === total, onclick: turn(1) });
    for (const heading of findAll("th[data-key]", this.table)) {
      const own = heading.dataset.key;
      const willDescend = own === key ? sign > 0 : own !== "series";
      heading.ariaSort = own !== key ? null : sign > 0 ? "ascending" : "descending";
      heading.onclick = () => choose({ [sort]: willDescend ? `-${own}` : own, [page]: 0 });
    }
  }
}
