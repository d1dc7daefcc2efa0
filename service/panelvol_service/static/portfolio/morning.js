// What a manager asks each morning: the change, stress tests, limits and trial trades.

import { seriesRow } from "../cards/rows.js";
import { element, find } from "../dom.js";
import { capitalised, covered, money, percent, ratio, signed, signedMoney } from "../format.js";
import { cell, fillTable } from "../table.js";

export const LOW_COVERAGE = 0.95;
const MOVES = 3;

const row = (...cells) => element("tr", {}, ...cells);
const label = (text, className) => Object.assign(cell(text, className), { title: text });
const gain = (value, gross, className = "") =>
  cell(signedMoney(value, gross), `${className} ${value < 0 ? "loss" : ""}`);

function describe({ change, gross }) {
  if (!change) return "The day before had no forecast.";
  const movers = change.positions
    .slice(0, MOVES)
    .map((mover) => `${mover.name} ${signedMoney(mover.change, gross)}`);
  return (
    `On ${change.date} the value at risk of these holdings was ${money(change.previous, gross)}. ` +
    `The markets moved it by ${signedMoney(change.from_markets, gross)}, most of all ` +
    `${movers.join(", ")}.`
  );
}

export function drawChange(answer) {
  find("#change .note").textContent = describe(answer);
  const moved = answer.positions.filter((each) => each.last_gain);
  moved.sort((a, b) => Math.abs(b.last_gain) - Math.abs(a.last_gain));
  const cells = (each) => [cell(signed(each.last_return)), gain(each.last_gain, answer.gross)];
  const rows = moved.slice(0, MOVES).map((each) => seriesRow(each.series, null, cells(each)));
  fillTable(find("#change table"), rows, "No holding moved.");
}

export function drawStress(scenarios, gross, whole) {
  const rows = scenarios.map((each) =>
    row(
      label(capitalised(each.scenario)),
      gain(each.gain, gross, "roomy"),
      cell(signed(each.gain / whole, 1)),
      cell(covered(each.coverage), each.coverage < LOW_COVERAGE ? "caution" : "quiet"),
    ),
  );
  fillTable(find("#stress table"), rows, "The panel has too few days.");
}

export function drawLimits(limits) {
  const breached = limits.filter((limit) => limit.breached).length;
  find("#limits").hidden = !limits.length;
  Object.assign(find("#limits .light"), {
    className: `light ${breached ? "red" : "green"}`,
    textContent: breached ? `${breached} breached` : "None breached",
  });
  const rows = limits.map((limit) => {
    const style = limit.breached ? "loss total" : "";
    return row(label(limit.label, style), cell(limit.value_text, style), cell(limit.limit_text));
  });
  fillTable(find("#limits table"), rows, "");
}

export function drawAfterTrades(answer) {
  const { after_trades: after, gross } = answer;
  find("#after-trades").hidden = !after;
  if (!after) return;
  const amount = (value) => money(value, gross);
  const figures = { value_at_risk: amount, expected_shortfall: amount, gross: amount, cash: amount };
  const rows = Object.entries({ ...figures, beta: ratio, tracking_error: percent })
    .filter(([name]) => answer[name] !== null && after[name] !== null)
    .map(([name, write]) => {
      const title = cell(capitalised(name.replaceAll("_", " ")));
      return row(title, cell(write(answer[name])), cell(write(after[name])));
    });
  fillTable(find("#after-trades table"), rows, "");
}
