// Every series' forecast.

import { Card } from "../card.js";
import { download } from "../csv.js";
import { element, find, setText } from "../dom.js";
import { level, percent, span } from "../format.js";
import { POOLED } from "../models.js";
import { cell, PagedTable } from "../table.js";
import { askForecast, openSeries, rowsOf, seriesRow, shownSeries, statusOf } from "./rows.js";
import { matching, onSearch, reportUnknown } from "./search.js";

const UNRANKED = ["stale", "warming_up"];

const root = find("#risk");
const table = new PagedTable(root, {
  key: "value_at_risk",
  pageRows: matchMedia("(min-width: 1000px)").matches ? 12 : 8,
  toRow,
  otherwise: "No series matches.",
});
let forecast;
let shown;
let model;

function figureCells(row) {
  if (row.status === "warming_up") {
    return [cell("", "roomy"), element("td", { colSpan: 3 }, "warming up")];
  }
  return [
    cell(percent(row.volatility), "roomy"),
    cell(percent(row.annualised_volatility, 1)),
    cell(percent(row.value_at_risk)),
    cell(percent(row.expected_shortfall)),
  ];
}

function toRow(row) {
  const cells = [...figureCells(row), cell(row.last_date ?? "never", "roomy")];
  const status = statusOf(row, forecast);
  return seriesRow(row.series, shown, cells, status === "warming_up" ? "ok" : status);
}

/** Names that were given whole come first, and series with old figures or none come last. */
function drawTable(rewind) {
  const { rows, named, unknown } = matching(rowsOf(forecast));
  const lateness = (row) =>
    ["series", "last_date"].includes(table.key) ? 0 : 1 + UNRANKED.indexOf(statusOf(row, forecast));
  table.show(rows, { rank: (row) => (named.has(row.series) ? 0 : 3) + lateness(row), rewind });
  find("#download").disabled = !rows.length;
  reportUnknown(unknown, forecast, model.route);
}

function load(day) {
  setText(find("h2", root), day.model === POOLED ? "Forecast risk" : "The paper's forecasts");
  find("#download").disabled ||= risk.body.hidden;
  return Promise.all([askForecast(day), shownSeries(day), day.model]);
}

function draw(...answers) {
  [forecast, shown, model] = answers;
  const unit = model === POOLED ? "shares of a long position" : "log returns, which can pass 100%";
  find(".note", root).textContent =
    `For the ${span(forecast.horizon)} after ${forecast.date}. Losses are ${unit}. One beyond ` +
    `the value at risk has a ${level(forecast.alpha)} chance, and averages the expected shortfall.`;
  drawTable(false);
}

onSearch(
  () => drawTable(true),
  () => table.rows.length && openSeries(table.rows[0].series),
);
find("#download").onclick = () => download(model.route, table.rows, forecast);

export const risk = new Card(root, load, draw);
