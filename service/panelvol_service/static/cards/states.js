// One series' values, above each part of its state.

import { ask } from "../api.js";
import { Card, Nothing } from "../card.js";
import { axis, band, column, dots, line, plain, plot, title } from "../charts.js";
import { element, find, onPress, press } from "../dom.js";
import { counted, level } from "../format.js";
import { timeAxis, unit } from "../periods.js";
import { choose, state } from "../state.js";
import { modelCard } from "./parameters.js";
import { seriesPicker } from "./picker.js";

const DAYS = 504;
const PIXELS_PER_PART = 150;
const GAP = 0.06;

const chart = element("div", { className: "chart" });
const root = modelCard("states", "A series' state", chart);
const estimates = element(
  "div",
  { className: "segments", role: "group", ariaLabel: "Estimate" },
  element("button", { value: "false" }, "Filtered"),
  element("button", { value: "true" }, "Smoothed"),
);
const hindsight = element("div", { id: "hindsight" }, estimates);
find(".heading", root).append(hindsight);
const chosenSeries = seriesPicker(root);
find("#history").after(root);

async function load(day) {
  const smoothed = state.smoothed && !hindsight.hidden;
  press(estimates, smoothed);
  const series = await chosenSeries(day);
  const answer = await ask(day, "states", { series, smoothed, limit: DAYS });
  if (!answer.states.length) throw new Nothing("this series has no state by then");
  return [answer, unit(day.info)];
}

function draw({ states: rows, level: share, panel, series, described, smoothed }, period) {
  const field = (name) => column(rows, name);
  const parts = described.length ? described.map((name) => [`${name}_`, name]) : [["", "State"]];
  const [dates, hovertemplate, size] = [field("date"), "%{y:.4~g}", 1 / (parts.length + 1)];
  find(".note", root).textContent =
    `The last ${counted(rows.length, period)}. Below the values: the state's mean and ` +
    `${level(share)} interval, given ` +
    (smoothed ? "all the values." : `the values up to each ${period}.`);
  const traces = [dots(dates, field("value"), "faint", 4, { name: "Value", hovertemplate })];
  const place = (row, name) =>
    axis({ domain: [(parts.length - row) * size, 1 - (row + GAP) * size], title: title(name) });
  const axes = { yaxis: place(0, "Value") };
  for (const [at, [prefix, given]] of parts.entries()) {
    const [own, name] = [{ yaxis: `y${at + 2}` }, plain(given)];
    axes[`yaxis${at + 2}`] = place(at + 1, name);
    traces.push(
      ...band(dates, field(`${prefix}lower`), field(`${prefix}upper`), "accent-band", own),
      line(dates, field(`${prefix}mean`), "accent", 1.6, { ...own, name, hovertemplate }),
    );
  }
  chart.style.height = `${PIXELS_PER_PART * (parts.length + 1)}px`;
  return plot(chart, traces, {
    xaxis: axis({ ...timeAxis(dates), anchor: `y${parts.length + 1}`, showgrid: false }),
    ...axes,
    hovermode: "x unified",
    hoversubplots: "axis",
    uirevision: JSON.stringify([panel, series]),
  });
}

onPress(estimates, (value) => choose({ smoothed: value === "true" }));

export const states = new Card(root, load, draw);
