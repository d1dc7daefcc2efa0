// Every position of a book, to search, sort and download.

import { seriesRow } from "../cards/rows.js";
import { download } from "../csv.js";
import { element, find, setValue } from "../dom.js";
import { money, ratio } from "../format.js";
import { choose } from "../state.js";
import { cell, PagedTable } from "../table.js";

const search = find("#positions input");
const table = new PagedTable(find("#positions"), {
  prefix: "held_",
  pageRows: 10,
  toRow,
  otherwise: "No position matches.",
});
let report;

const amount = (value, className) => cell(money(value, report.gross), className);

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

export function drawPositions(answer, now) {
  report = answer;
  setValue(search, now.held);
  const part = now.held.trim().toLowerCase();
  const rows = report.positions.filter(
    ({ name, series, group = "", status }) =>
      `${name} ${series} ${group}`.toLowerCase().includes(part) ||
      status.replace("_", " ") === part,
  );
  table.show(rows, now);
  find("#download-positions").disabled = !rows.length;
}

search.oninput = () => choose({ held: search.value, held_page: 0 }, { isTyped: true });
find("#download-positions").onclick = () => download("positions", table.rows, report);
