// Where a book's risk comes from: the largest contributions as bars, and every position.

import { seriesRow } from "../cards/rows.js";
import { download } from "../csv.js";
import { bar, element, find } from "../dom.js";
import { count, money, percent, ratio } from "../format.js";
import { cell, fillTable, PagedTable } from "../table.js";

const BARS = 10;
const HEDGES = 2;

const search = find("#positions input");
const table = new PagedTable(find("#positions"), {
  key: "contribution",
  pageRows: 10,
  toRow,
  otherwise: "No position matches.",
});
const groups = new PagedTable(find("#groups"), {
  key: "contribution",
  pageRows: 12,
  toRow: (row) => element("tr", {}, cell(row.group), amount(row.value), ...risks(row)),
  otherwise: "",
});
let report;

const amount = (value, className) => cell(money(value, report.gross), className);
// Rounded first, or a tiny one would be written with an exponent.
const share = (contribution) =>
  cell(percent(Math.round((1000 * contribution) / (report.value_at_risk || 1)) / 1000, 1));

const risks = (row) => [amount(row.standalone_value_at_risk, "roomy"), amount(row.contribution)];

/** A name that the panel spells otherwise, or lacks, stands beside its series. */
function holdingRow({ name, series, status }, cells) {
  const row = seriesRow(series, null, cells, status);
  if (name !== series) find(".named", row).append(element("small", { title: name }, `for ${name}`));
  return row;
}

/** Cash is no series, and opens nothing. */
function toRow(row) {
  const cells = [amount(row.value), cell(ratio(row.beta), "roomy"), ...risks(row)];
  if (row.status === "cash") return element("tr", {}, cell(row.name), ...cells);
  return holdingRow(row, cells);
}

function drawTable(rewind) {
  const part = search.value.trim().toLowerCase();
  const rows = report.positions.filter(
    ({ name, series, group = "", status }) =>
      `${name} ${series} ${group}`.toLowerCase().includes(part) ||
      status.replace("_", " ") === part,
  );
  table.show(rows, { rewind });
  find("#download-positions").disabled = !rows.length;
}

/** The largest sources of risk and the best hedges. The rest are summed, with a bar if it fits. */
function drawContributions() {
  const held = report.positions.filter((row) => row.value && row.status !== "cash");
  held.sort((a, b) => b.contribution - a.contribution);
  const largest = held.toSorted((a, b) => Math.abs(b.contribution) - Math.abs(a.contribution));
  const hedgesIn = (rows) => rows.filter((row) => row.contribution < 0).length;
  const hedges = Math.max(hedgesIn(largest.slice(0, BARS)), Math.min(hedgesIn(held), HEDGES));
  const rest = held.length > BARS + 1 ? held.splice(BARS - hedges, held.length - BARS) : [];
  const sizes = held.map((row) => row.contribution);
  const [low, high] = [Math.min(0, ...sizes), Math.max(0, ...sizes)];
  const cells = (value) => [
    cell(low <= value && value <= high ? bar(value, low, high) : ""),
    amount(value, "roomy"),
    share(value),
  ];
  const rows = held.map((row) => holdingRow({ ...row, status: "ok" }, cells(row.contribution)));
  if (rest.length) {
    const sum = rest.reduce((total, row) => total + row.contribution, 0);
    const label = cell(`${count(rest.length)} others`);
    rows.push(element("tr", { className: "quiet" }, label, ...cells(sum)));
  }
  fillTable(find("#contributions table"), rows, "");
}

export function drawPositions(answer) {
  report = answer;
  drawContributions();
  drawTable(false);
  find("#groups").hidden = !report.groups;
  groups.show(report.groups ?? []);
}

search.oninput = () => drawTable(true);
find("#download-positions").onclick = () => download("positions", table.rows, report);
