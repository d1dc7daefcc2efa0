// The posterior over all days. A click on it chooses the day.

import { ask } from "../api.js";
import { Card, Nothing } from "../card.js";
import { axis, band, colour, column, line, padded, plot } from "../charts.js";
import { chooseDate } from "../day.js";
import { find } from "../dom.js";
import { level } from "../format.js";
import { timeAxis, unit } from "../periods.js";
import { askExact, parameterColumns } from "./parameters.js";

// Each costs the service about a millisecond.
const POINTS = 100;
// The first days' bands are so wide that they would flatten the rest.
const UNSCALED_SHARE = 0.08;

const root = find("#history");

async function load(now) {
  const answer = await ask(now, "posterior/history", { points: POINTS, date: now.last.date });
  // The history stands even where this day has no posterior.
  const exact = await askExact(now).catch(() => ({}));
  const period = unit(now.info);
  if (!answer.history.length) throw new Nothing(`history starts with the first scored ${period}`);
  return [answer, now.wanted ? now.date : null, period, Boolean(exact.quote_robust)];
}

function traces(rows, name, isRobust) {
  const dates = column(rows, "date");
  const field = (suffix) => column(rows, `${name}_${suffix}`);
  const [outer, inner, kind] = isRobust ? ["band", "wash", "robust_"] : ["wash", "band", ""];
  const ends = (row) => ["lower", "upper"].map((end) => row[`${name}_${kind}${end}`]);
  return [
    ...band(dates, field("robust_lower"), field("robust_upper"), `accent-${outer}`),
    ...band(dates, field("lower"), field("upper"), `accent-${inner}`),
    line(dates, field("mean"), "accent", 1.6, {
      mode: rows.length > 1 ? "lines" : "markers",
      customdata: rows.map((row) => [row.date, ...ends(row)]),
      hovertemplate: "%{y:.5~g} (%{customdata[1]:.5~g} to %{customdata[2]:.5~g})<extra></extra>",
    }),
  ];
}

function layout({ history: rows, panel, parameters }, name, chosenDate) {
  const settled = rows.slice(Math.floor(UNSCALED_SHARE * rows.length));
  const low = Math.min(...column(settled, `${name}_robust_lower`));
  const high = Math.max(...column(settled, `${name}_robust_upper`));
  const nticks = parameters.length > 3 ? 3 : 5;
  const marker = { type: "line", x0: chosenDate, x1: chosenDate, yref: "paper", y0: 0, y1: 1 };
  return {
    xaxis: axis({ ...timeAxis(column(rows, "date")), showgrid: false, nticks }),
    yaxis: axis({ range: padded(low, high), nticks: 6 }),
    shapes:
      chosenDate === null
        ? []
        : [{ ...marker, line: { color: colour("text"), width: 1, dash: "dot" } }],
    hovermode: "x unified",
    uirevision: panel,
  };
}

async function draw(answer, chosenDate, period, isRobust) {
  find(".note", root).textContent =
    `The posterior's mean and ${level(answer.level)} intervals. The outer band is the robust ` +
    `one${isRobust ? ", which should be quoted" : ""}. Click a ${period} to go to it.`;
  for (const { name, chart } of parameterColumns(root, answer.parameters)) {
    await plot(chart, traces(answer.history, name, isRobust), layout(answer, name, chosenDate));
    chart.removeAllListeners("plotly_click");
    chart.on("plotly_click", ({ points }) => chooseDate(points[0].customdata[0]));
  }
}

export const history = new Card(root, load, draw);
