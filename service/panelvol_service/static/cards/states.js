// One series' values, above each part of its state.

import { ask } from "../api.js";
import { Card, Nothing } from "../card.js";
import { axis, band, column, dots, line, plain, plot, title } from "../charts.js";
import { find, onPress, press } from "../dom.js";
import { counted, LEVEL, level } from "../format.js";
import { timeAxis, unit } from "../periods.js";
import { choose } from "../state.js";
import { chosenSeries } from "./picker.js";

const DAYS = 504;
const PIXELS_PER_PART = 150;
const GAP = 0.06;

const root = find("#states");
const chart = find(".chart", root);
const hindsight = find("#hindsight");

async function load(now) {
  const smoothed = now.smoothed && !hindsight.hidden;
  press(hindsight, smoothed);
  const series = await chosenSeries(now, root);
  const answer = await ask(now, "states", { series, smoothed, limit: DAYS, level: LEVEL });
  if (!answer.states.length) throw new Nothing("this series has no state by then");
  return [answer, unit(now.info)];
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

onPress(hindsight, (value) => choose({ smoothed: value === "true" }));

export const states = new Card(root, load, draw);
