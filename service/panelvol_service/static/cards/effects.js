// Each series' own parameters, from the least to the greatest. A click chooses the series.

import { ask } from "../api.js";
import { Card, Nothing } from "../card.js";
import { axis, column, dots, plain, plot, strokes } from "../charts.js";
import { element, find } from "../dom.js";
import { level } from "../format.js";
import { choose } from "../state.js";
import { parameterColumns } from "./parameters.js";

const MANY = 100;

const root = find("#effects");

async function load(now) {
  const answer = await ask(now, "effects");
  if (!answer.effects.length) throw new Nothing("no series has a value by then");
  return [answer];
}

async function draw({ effects: all, level: share }) {
  find(".note", root).textContent =
    `The mean and the ${level(share)} interval of each series, in order. Click one to choose it.`;
  const names = [...new Set(column(all, "parameter"))];
  for (const { name, text, chart } of parameterColumns(root, names)) {
    const rows = all.filter((row) => row.parameter === name).sort((a, b) => a.mean - b.mean);
    const [ranks, isMany] = [rows.map((_, at) => at + 1), rows.length > MANY];
    const ends = `From ${rows[0].series} to ${rows.at(-1).series}`;
    text.replaceChildren(element("p", { className: "note" }, ends));
    const traces = [
      strokes(ranks, column(rows, "lower"), column(rows, "upper"), "accent-band", isMany ? 1 : 3),
      dots(ranks, column(rows, "mean"), "accent", isMany ? 2 : 5, {
        text: rows.map((row) => plain(row.series)),
        hovertemplate: "%{text}: %{y:.4~g}<extra></extra>",
      }),
    ];
    await plot(chart, traces, { xaxis: axis({ visible: false }), yaxis: axis(), hovermode: "x" });
    chart.removeAllListeners("plotly_click");
    chart.on("plotly_click", ({ points }) => choose({ series: rows[points[0].x - 1].series }));
  }
}

export const effects = new Card(root, load, draw);
