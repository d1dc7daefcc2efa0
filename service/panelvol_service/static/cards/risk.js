// Every series' forecast, searched, sorted and paged in the browser.

import { panelAddress, request } from "../api.js";
import { Card } from "../card.js";
import { element, find, findAll, setValue } from "../dom.js";
import { count, level, percent, sentence } from "../format.js";
import { choose, state } from "../state.js";
import { askForecast, cell, fillTable, openSeries, seriesRow, shownSeries } from "./rows.js";

const PAGE_ROWS = matchMedia("(min-width: 1000px)").matches ? 15 : 8;
const STALE_MS = 7 * 24 * 3600 * 1000;
const NAMES = new Intl.Collator(undefined, { numeric: true });

const root = find("#risk");
const search = find("#search");
const order = { key: "value_at_risk", descending: true };
let forecast;
let shown;
let page = 0;

function compare(a, b) {
  const { key, descending } = order;
  const sign = descending ? -1 : 1;
  if (key === "series") return sign * NAMES.compare(a.series, b.series);
  if (key === "last_date") return sign * NAMES.compare(a.last_date ?? "", b.last_date ?? "");
  const warming = (a.status === "warming_up") - (b.status === "warming_up");
  return warming || sign * (a[key] - b[key]);
}

/** Names that are given whole come before those that merely contain the text. */
function matchingRows() {
  const text = search.value.trim().toLowerCase();
  const listed = new Set([text, ...text.split(",").map((name) => name.trim())]);
  const named = (row) => listed.has(row.series.toLowerCase());
  const rows = forecast.forecasts.filter(
    (row) => named(row) || row.series.toLowerCase().includes(text),
  );
  return rows.sort(text ? (a, b) => named(b) - named(a) || compare(a, b) : compare);
}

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

function tableRow(row) {
  const stale = Date.parse(forecast.date) - Date.parse(row.last_date) > STALE_MS;
  const last = cell(row.last_date ?? "never", "roomy");
  const node = seriesRow(row.series, shown, [...figureCells(row), last]);
  node.classList.toggle("stale", stale);
  if (stale) node.title = `Not observed since ${row.last_date}`;
  return node;
}

function drawTable() {
  if (!forecast) return;
  const rows = matchingRows();
  page = Math.max(Math.min(page, Math.ceil(rows.length / PAGE_ROWS) - 1), 0);
  const first = page * PAGE_ROWS;
  const visible = rows.slice(first, first + PAGE_ROWS);
  fillTable(find("table", root), visible.map(tableRow), "No series matches.");
  const range = `${count(first + 1)}–${count(first + visible.length)} of ${count(rows.length)}`;
  find("#page").value = rows.length ? range : "";
  find("#page-before").disabled = !page;
  find("#page-after").disabled = first + PAGE_ROWS >= rows.length;
  for (const heading of findAll("th", root)) {
    const direction = order.descending ? "descending" : "ascending";
    heading.ariaSort = heading.dataset.key === order.key ? direction : null;
  }
}

function draw(answer, name) {
  [forecast, shown] = [answer, name];
  setValue(find("#horizon"), answer.horizon);
  setValue(find("#alpha"), answer.alpha);
  const days = answer.horizon === 1 ? "day" : `${answer.horizon} days`;
  find(".note", root).textContent =
    `For the ${days} after ${answer.date}, in log returns, which can pass 100%. A loss beyond the ` +
    `value at risk has a ${level(answer.alpha)} chance, and averages the expected shortfall. ` +
    "Amber: over a week old.";
  drawTable();
}

function turnTo(number) {
  page = number;
  drawTable();
}

function sortBy(key) {
  order.descending = key === order.key ? !order.descending : key !== "series";
  order.key = key;
  turnTo(0);
}

async function download() {
  const { panel, t, date, horizon, alpha } = forecast;
  const response = await request(
    panelAddress(panel, "forecast", { t, horizon, alpha }),
    "text/csv",
  );
  const href = URL.createObjectURL(await response.blob());
  element("a", { href, download: `${panel}-forecast-${date}-${horizon}d-${alpha}.csv` }).click();
  URL.revokeObjectURL(href);
}

for (const heading of findAll("th", root)) heading.onclick = () => sortBy(heading.dataset.key);
search.oninput = () => turnTo(0);
search.onkeydown = ({ key }) => {
  const best = key === "Enter" && forecast && matchingRows()[0];
  if (best) openSeries(best.series);
};
find("#page-before").onclick = () => turnTo(page - 1);
find("#page-after").onclick = () => turnTo(page + 1);
find("#horizon").onchange = ({ target }) => choose({ horizon: Number(target.value) });
find("#alpha").onchange = ({ target }) => choose({ alpha: Number(target.value) });
find("#download").onclick = () => download().catch((error) => alert(sentence(error.message)));

export const risk = new Card(
  root,
  (day) => Promise.all([askForecast(day), shownSeries(day)]),
  draw,
);
