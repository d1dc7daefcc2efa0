// What the cards of forecasts share: their questions, and table rows that open a series.

import { ask } from "../api.js";
import { element, find } from "../dom.js";
import { choices, choose, settle } from "../state.js";

const SURPRISES = 25;
// The paper's forecasts have no status for this.
const STALE_MS = 7 * 24 * 3600 * 1000;
const STATUSES = {
  stale: "Not quoted lately, so its figures are old",
  suspect: "It recently had a long halt, or a very large move, which may be real",
  warming_up: "Too young for a forecast",
};

export const askForecast = (now) =>
  ask(now, now.model.route, { horizon: now.horizon, alpha: now.alpha });
export const askSurprises = (now) =>
  ask(now, "surprises", { alpha: now.alpha, limit: SURPRISES, model: now.model.name });

export const rowsOf = (forecast) => forecast.risks ?? forecast.forecasts;

export function statusOf(row, forecast) {
  if (forecast.risks || row.status === "warming_up") return row.status;
  return Date.parse(forecast.date) - Date.parse(row.last_date) > STALE_MS ? "stale" : "ok";
}

export function badge(status) {
  if (!(status in STATUSES)) return "";
  const properties = { className: `badge ${status}`, title: STATUSES[status] };
  return element("span", properties, status.replace("_", " "));
}

/** Until the user picks one: the greatest surprise when first seen, or else the first series. */
export async function shownSeries(now) {
  if (now.series) return now.series;
  const [{ surprises }, forecast] = await Promise.all([askSurprises(now), askForecast(now)]);
  if (!now.isOld && surprises.length) settle({ series: surprises[0].series });
  return (surprises[0] ?? rowsOf(forecast)[0])?.series ?? "";
}

export function openSeries(name) {
  if (choices.view === "portfolio") {
    choose({ series: name, view: "risk" });
    return scrollTo(0, 0);
  }
  choose({ series: name });
  find("#series").scrollIntoView({ behavior: "smooth", block: "nearest" });
}

export function seriesRow(name, shown, cells, status = "ok") {
  const button = element("button", { title: name }, name);
  const label = element("td", {}, element("div", { className: "named" }, button, badge(status)));
  const row = element("tr", { onclick: () => openSeries(name) }, label, ...cells);
  row.dataset.series = name;
  row.setAttribute("aria-current", name === shown);
  return row;
}
