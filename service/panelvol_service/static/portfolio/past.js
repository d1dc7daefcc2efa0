// What these holdings would have made on past days: the worst, and the latest against their limit.

import { breachChart } from "../breaches.js";
import { axis, plot } from "../charts.js";
import { element, find } from "../dom.js";
import { capitalised, count, counted, covered, level, money, percent } from "../format.js";
import { cell, fillTable } from "../table.js";

const VERDICTS = {
  green: "",
  amber: " So many would be unusual for a sound forecast.",
  red: " A sound forecast would hardly ever have so many.",
};

const root = find("#backtest");

export function drawWorstDays({ worst_days: days, gross }, whole) {
  const rows = days.map(({ date, gain, coverage }) =>
    element(
      "tr",
      {},
      cell(date),
      cell(money(gain, gross), "loss"),
      cell(percent(gain / whole)),
      cell(covered(coverage), coverage < 0.9 ? "caution" : "quiet"),
    ),
  );
  fillTable(find("#worst-days table"), rows, "These holdings would have lost on no day.");
}

function describe({ days, breaches, expected_breaches: expected, traffic_light: light }, alpha) {
  if (!days) return "No past day had a forecast for these holdings.";
  return (
    `The ${level(1 - alpha)} 1-day value at risk was breached on ${count(breaches)} of ` +
    `${counted(days, "day")}; ${expected.toFixed(1)} would be expected.${VERDICTS[light]}`
  );
}

export function drawBacktest({ backtest, alpha, gross }) {
  const { history, traffic_light: zone } = backtest;
  const light = find(".light", root);
  Object.assign(light, { className: `light ${zone}`, textContent: capitalised(zone ?? "") });
  find(".note", root).textContent = describe(backtest, alpha);
  for (const node of [light, find(".chart", root), find(".legend", root)]) node.hidden = !zone;
  if (!zone) return;
  const days = history.map((day) => ({ ...day, move: day.gain, limit: -day.value_at_risk }));
  const { traces, range, annotations } = breachChart(days, {
    moveName: "Gain",
    limitName: `${level(1 - alpha)} value at risk`,
    write: (value) => money(value, gross),
  });
  find(".legend .wild", root).hidden = !annotations.length;
  return plot(find(".chart", root), traces, {
    xaxis: axis({ type: "date", showgrid: false, hoverformat: "%Y-%m-%d", tickangle: 0 }),
    yaxis: axis({ range }),
    annotations,
    hovermode: "x unified",
  });
}
