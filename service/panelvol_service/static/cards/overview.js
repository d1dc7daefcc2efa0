// The panel's day in four figures.

import { Card } from "../card.js";
import { element, find } from "../dom.js";
import { count, level, percent, quantile } from "../format.js";
import { askForecast, askSurprises } from "./rows.js";

function tile(title, figure, note, className = "") {
  return element(
    "div",
    { className: "tile" },
    element("h2", {}, title),
    element("p", { className: `figure ${className}` }, figure),
    element("p", { className: "note" }, note),
  );
}

function seriesTile(rows, ready) {
  const warming = rows.length - ready.length;
  const note = warming ? `${count(warming)} more warming up` : "none still warming up";
  return tile("Series with a forecast", count(ready.length), note);
}

function medianTile(title, ready, name, digits, unit) {
  const values = ready.map((row) => row[name] ?? Infinity);
  const median = quantile(values, 0.5);
  if (!ready.length) return tile(title, "–", "no forecast yet");
  return tile(title, percent(median === Infinity ? null : median, digits), unit);
}

function breachTile({ scored, breaches, breach_share: share, expected_breach_share: expected }) {
  const title = "Value-at-risk breaches";
  if (!scored) return tile(title, "–", "no return had a forecast");
  const note = `${count(breaches)} of ${count(scored)} on this day; ${level(expected)} expected`;
  const unusual = breaches > scored * expected + 3 * Math.sqrt(scored * expected);
  return tile(title, percent(share), note, unusual ? "loss" : "");
}

function draw({ forecasts: rows, alpha, horizon }, surprises) {
  const ready = rows.filter((row) => row.status !== "warming_up");
  const loss = `${level(1 - alpha)}, over ${horizon === 1 ? "the next day" : `${horizon} days`}`;
  overview.body.replaceChildren(
    seriesTile(rows, ready),
    medianTile("Median volatility", ready, "annualised_volatility", 1, "forecast, annualised"),
    medianTile("Median value at risk", ready, "value_at_risk", 2, loss),
    breachTile(surprises),
  );
}

export const overview = new Card(
  find("#overview"),
  (day) => Promise.all([askForecast(day), askSurprises(day)]),
  draw,
);
