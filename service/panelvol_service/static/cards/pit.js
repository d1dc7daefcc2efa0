// A histogram of where each value fell in its forecast from the period before.

import { ask } from "../api.js";
import { Card, Nothing } from "../card.js";
import { axis, band, colour, plot } from "../charts.js";
import { find } from "../dom.js";
import { counted } from "../format.js";
import { unit } from "../periods.js";

// Enough to judge by, and quick on any panel.
const ASKED = { periods: 120, sample: 3000 };
const MOST_BINS = 20;
const FEWEST_IN_A_BIN = 15;

const root = find("#pit");
const chart = find(".chart", root);

async function load(now) {
  const answer = await ask(now, "residuals", ASKED);
  if (!answer.residuals.length) throw new Nothing("no value is scored by then");
  return [answer, unit(now.info)];
}

function draw({ residuals: rows }, period) {
  const pits = rows.flatMap((row) => row.pit ?? []);
  const bins = Math.min(Math.max(Math.floor(pits.length / FEWEST_IN_A_BIN), 5), MOST_BINS);
  const counts = Array(bins).fill(0);
  for (const each of pits) counts[Math.min(Math.floor(each * bins), bins - 1)] += 1;
  const expected = pits.length / bins;
  const reach = 1.96 * Math.sqrt(expected * (1 - 1 / bins));
  const [low, high] = [Math.max(expected - reach, 0), expected + reach];
  find(".note", root).textContent =
    `The PIT of ${counted(pits.length, "recent value")}, each in its forecast from the ${period} ` +
    "before. If the model is right, 95% of the bars end in the band. A U says that its " +
    "forecasts are too narrow, a hump too wide, and a slope biased.";
  const bars = {
    type: "bar",
    x: counts.map((_, at) => (at + 0.5) / bins),
    y: counts,
    marker: { color: colour("faint") },
    hovertemplate: "%{y}<extra></extra>",
  };
  return plot(chart, [bars, ...band([0, 1], [low, low], [high, high], "accent-band")], {
    xaxis: axis({ range: [0, 1], showgrid: false, fixedrange: true }),
    yaxis: axis({ range: [0, 1.1 * Math.max(high, ...counts)], fixedrange: true }),
    bargap: 0.05,
  });
}

export const pit = new Card(root, load, draw);
