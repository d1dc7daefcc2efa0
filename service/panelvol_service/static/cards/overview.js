// The panel's day in four figures.

import { Card } from "../card.js";
import { find, tile } from "../dom.js";
import { count, level, percent, quantile, span } from "../format.js";
import { POOLED } from "../models.js";
import { askExact } from "./parameters.js";
import { askForecast, askSurprises, rowsOf, statusOf } from "./rows.js";

function seriesTile(statuses, current) {
  const tally = (status) => statuses.filter((each) => each === status).length;
  const notes = [
    [tally("stale"), "stale"],
    [tally("warming_up"), "warming up"],
    [tally("suspect"), "suspect"],
  ].flatMap(([number, words]) => (number ? `${count(number)} ${words}` : []));
  const note = notes.join(", ") || "no series is stale or warming up";
  return tile("Current forecasts", `${count(current.length)} of ${count(statuses.length)}`, note);
}

function medianTile(title, current, name, digits, unit) {
  const values = current.map((row) => row[name] ?? Infinity);
  const median = quantile(values, 0.5);
  if (!current.length) return tile(title, "–", "no forecast yet");
  return tile(title, percent(median === Infinity ? null : median, digits), unit);
}

function breachTile({ scored, breaches, breach_share: share, expected_breach_share: expected }) {
  const title = "Value-at-risk breaches";
  if (!scored) return tile(title, "–", "no return had a forecast");
  const note = `${count(breaches)} of ${count(scored)} on this day; ${level(expected)} expected`;
  const unusual = breaches > scored * expected + 3 * Math.sqrt(scored * expected);
  return tile(title, percent(share), note, unusual ? "loss" : "");
}

function draw(forecast, surprises) {
  const statuses = rowsOf(forecast).map((row) => statusOf(row, forecast));
  const current = rowsOf(forecast).filter((_, at) => ["ok", "suspect"].includes(statuses[at]));
  const loss = `${level(1 - forecast.alpha)}, over the next ${span(forecast.horizon)}`;
  overview.body.replaceChildren(
    seriesTile(statuses, current),
    medianTile("Median volatility", current, "annualised_volatility", 1, "forecast, annualised"),
    medianTile("Median value at risk", current, "value_at_risk", 2, loss),
    breachTile(surprises),
  );
}

/** The warnings of the paper's posterior hold for its forecasts too. */
const load = (now) =>
  Promise.all([askForecast(now), askSurprises(now), now.model !== POOLED && askExact(now)]);

export const overview = new Card(find("#overview"), load, draw);
