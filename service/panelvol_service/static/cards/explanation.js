// The factors whose product is the chosen series' forecast volatility.

import { ask } from "../api.js";
import { Card, Nothing } from "../card.js";
import { bar, element, find } from "../dom.js";
import { capitalised, percent, signed, span } from "../format.js";
import { cell } from "../table.js";
import { quotedSeries } from "./series.js";

// The bars' scale reaches at least this far, so that small factors look small.
const LEAST_REACH = Math.log(1.5);

const root = find("#explanation");
const words = (factor) => factor.replace("long_run", "long-run").replaceAll("_", " ");

async function load(now) {
  const series = await quotedSeries(now);
  const answer = await ask(now, "risk/explanation", { series, horizon: now.horizon });
  if (answer.volatility === null) throw new Nothing("this series is too young for a forecast");
  return [answer];
}

function changeCell(change) {
  if (change === null) return cell("–");
  return Math.abs(change) < 0.0005 ? cell("0.0%", "quiet") : cell(signed(change, 1));
}

function factorRow({ factor, description, value, change }, index, reach) {
  const about = element("small", { className: "roomy" }, description);
  const name = element("td", { title: description }, capitalised(words(factor)), about);
  const effect = index ? bar(Math.log(value), -reach, reach) : "";
  const figure = cell(index ? `× ${value.toFixed(2)}` : percent(value));
  return element("tr", {}, name, cell(effect), figure, changeCell(change));
}

function describe({ series, factors, volatility, horizon }, change) {
  const over = horizon > 1 ? ` over the next ${span(horizon)}` : "";
  const level = `${(volatility / factors[0].value).toFixed(2)} times its long-run level`;
  const now = `${series} is forecast to move ${percent(volatility)} a day${over}, ${level}.`;
  if (change === null || Math.abs(change) < 0.005) return now;
  const [main] = factors.toSorted((a, b) => Math.sign(change) * (b.change - a.change));
  const way = `${change > 0 ? "up" : "down"} ${percent(Math.abs(change), 1)}`;
  return `${now} That is ${way} on the day before, most of all through “${words(main.factor)}”.`;
}

function draw(answer) {
  const { factors, volatility, previous_volatility: previous } = answer;
  const change = previous === null ? null : volatility / previous - 1;
  const sizes = factors.slice(1).map(({ value }) => Math.abs(Math.log(value)));
  const reach = Math.max(LEAST_REACH, ...sizes);
  const total = [cell("Forecast, daily"), cell(""), cell(percent(volatility))];
  find(".note", root).textContent = describe(answer, change);
  find("tbody", root).replaceChildren(
    ...factors.map((row, index) => factorRow(row, index, reach)),
    element("tr", { className: "total" }, ...total, changeCell(change)),
  );
}

export const explanation = new Card(root, load, draw);
