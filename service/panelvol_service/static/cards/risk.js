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
  pageRows: matchMedia("(min-width: 1000px)").matches ? 12 : 8,
  toRow,
  otherwise: "No series matches.",
});
let forecast;
let shown;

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
function drawTable(now) {
  const { rows, named, unknown } = matching(rowsOf(forecast), now.names);
  const lateness = (row) =>
    /series|last_date/.test(now.sort) ? 0 : 1 + UNRANKED.indexOf(statusOf(row, forecast));
  table.show(rows, now, (row) => (named.has(row.series) ? 0 : 3) + lateness(row));
  find("#download").disabled = !rows.length;
  reportUnknown(unknown, forecast, now.model.route);
}

function load(now) {
  setText(find("h2", root), now.model === POOLED ? "Forecast risk" : "The paper's forecasts");
  find("#download").disabled ||= risk.body.hidden;
  return Promise.all([askForecast(now), shownSeries(now), now.names, now.sort, now.page]);
}

function draw(...answers) {
  [forecast, shown] = answers;
  const { model } = risk.now;
  const unit = model === POOLED ? "shares of a long position" : "log returns, which can pass 100%";
  find(".note", root).textContent =
    `For the ${span(forecast.horizon)} after ${forecast.date}. Losses are ${unit}. One beyond ` +
    `the value at risk has a ${level(forecast.alpha)} chance, and averages the expected shortfall.`;
  drawTable(risk.now);
}

onSearch(() => table.rows.length && openSeries(table.rows[0].series));
find("#download").onclick = () => download(risk.now.model.route, table.rows, forecast);

export const risk = new Card(root, load, draw);
