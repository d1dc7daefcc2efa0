// One series' values, above its filtered latent state.

import { ask } from "../api.js";
import { Card, Nothing } from "../card.js";
import { axis, band, column, dots, line, plot, title } from "../charts.js";
import { element, find } from "../dom.js";
import { counted, level } from "../format.js";
import { timeAxis, unit } from "../periods.js";
import { choose, state } from "../state.js";
import { modelCard } from "./parameters.js";

const DAYS = 504;
const SUGGESTIONS = 1000;

const chart = element("div", { className: "chart" });
const names = element("datalist", { id: "state-names" });
const box = element("input", { type: "search", ariaLabel: "Series", autocomplete: "off" });
const root = modelCard("states", "A series' latent state", chart);
box.setAttribute("list", names.id);
chart.style.height = "320px";
find(".heading", root).append(element("label", { className: "controls" }, "Series ", box, names));
find("#history").after(root);
let listed;

async function load(day) {
  const known = await ask(day, "series", { limit: SUGGESTIONS });
  const rows = known.series;
  if (known !== listed) names.replaceChildren(...rows.map((row) => new Option("", row.series)));
  listed = known;
  if (!rows.length) throw new Nothing("no series has a value by then");
  const series = state.series || rows[0].series;
  if (document.activeElement !== box) box.value = series;
  const answer = await ask(day, "states", { series, limit: DAYS });
  if (!answer.states.length) throw new Nothing("this series has no state by then");
  return [answer, unit(day.info)];
}

function draw({ states: rows, level: share, panel, series }, period) {
  const field = (name) => column(rows, name);
  const [dates, below] = [field("date"), { yaxis: "y2" }];
  find(".note", root).textContent =
    `The last ${counted(rows.length, period)}. Below the values: the state's mean and ` +
    `${level(share)} interval, given the values up to each ${period}.`;
  const traces = [
    dots(dates, field("value"), "faint", 4, { name: "Value", hovertemplate: "%{y:.4~g}" }),
    ...band(dates, field("lower"), field("upper"), "accent-band", below),
    line(dates, field("mean"), "accent", 1.6, {
      ...below,
      name: "State",
      hovertemplate: "%{y:.4~g}",
    }),
  ];
  return plot(chart, traces, {
    xaxis: axis({ ...timeAxis(dates), anchor: "y2", showgrid: false }),
    yaxis: axis({ domain: [0.56, 1], title: title("Value") }),
    yaxis2: axis({ domain: [0, 0.5], title: title("State") }),
    hovermode: "x unified",
    hoversubplots: "axis",
    uirevision: JSON.stringify([panel, series]),
  });
}

box.onchange = () => choose({ series: box.value.trim() });

export const states = new Card(root, load, draw);
