// The backtest's picture: past gains against their value at risk.

import { breachChart } from "../breaches.js";
import { axis, plot } from "../charts.js";
import { find } from "../dom.js";
import { level, money } from "../format.js";

const root = find("#past-gains");

export function drawBacktest({ backtest: { history }, alpha, gross }) {
  find("#backtest").append(root);
  root.hidden = !history.length;
  if (root.hidden) return;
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
