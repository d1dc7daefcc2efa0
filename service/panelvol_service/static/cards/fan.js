// One series' latest values, and then its forecast as a fan.

import { ask } from "../api.js";
import { Card } from "../card.js";
import { axis, band, column, line, plot } from "../charts.js";
import { find } from "../dom.js";
import { counted, level } from "../format.js";
import { timeAxis, unit } from "../periods.js";
import { chosenSeries } from "./picker.js";

const PAST = 80;
const LONGEST_HORIZON = 12;

const root = find("#fan");
const chart = find(".chart", root);

async function load(now) {
  const series = await chosenSeries(now, root);
  const usual = Math.min(Math.max(Math.ceil(now.t / 4), 2), LONGEST_HORIZON);
  // A model's inputs are known only for the periods that the panel holds.
  const horizon = now.info.inputs.length ? Math.min(usual, now.info.days - now.t) : usual;
  const body = JSON.stringify({ series: [series], horizon });
  const ahead = horizon ? ask(now, "predict", {}, body) : null;
  const past = ask(now, "residuals", { series, periods: PAST, pit: false });
  return [...(await Promise.all([past, ahead])), unit(now.info), series];
}

function draw({ residuals: rows, panel }, answer, period, series) {
  // The values are those of the first observed column.
  const ahead = answer?.forecasts.slice(0, answer.horizon) ?? [];
  const [before, after] = [column(rows, "time"), column(ahead, "time")];
  const ends = ahead.map((row) => [row.lower, row.upper]);
  find(".note", root).textContent = answer
    ? `Its latest values, and then the median and the ${level(answer.level)} interval of the ` +
      `next ${counted(ahead.length, period)}.`
    : `This model needs the inputs of the ${period}s ahead, so choose an earlier ${period}.`;
  const marked = { mode: "lines+markers", marker: { size: 4 } };
  const traces = [
    line(before, column(rows, "value"), "text", 1.2, {
      ...marked,
      hovertemplate: "%{y:.4~g}<extra></extra>",
    }),
    ...band(after, column(ahead, "lower"), column(ahead, "upper"), "accent-band"),
    line(after, column(ahead, "median"), "accent", 1.6, {
      ...marked,
      customdata: ends,
      hovertemplate: "%{y:.4~g} (%{customdata[0]:.4~g} to %{customdata[1]:.4~g})<extra></extra>",
      // One period makes no band.
      error_y: {
        visible: ahead.length === 1,
        array: ahead.map((row) => row.upper - row.median),
        arrayminus: ahead.map((row) => row.median - row.lower),
      },
    }),
  ];
  const labels = [...before, ...after];
  return plot(chart, traces, {
    xaxis: axis({ ...(labels.length && timeAxis(labels)), showgrid: false }),
    yaxis: axis(),
    hovermode: "x unified",
    uirevision: JSON.stringify([panel, series]),
  });
}

export const fan = new Card(root, load, draw);
