// The day's least probable returns.

import { Card } from "../card.js";
import { find, findAll, setText } from "../dom.js";
import { chance, percent, signed } from "../format.js";
import { cell, fillTable } from "../table.js";
import { askSurprises, seriesRow, shownSeries } from "./rows.js";

const FEW = 5;

const root = find("#surprises");
const more = find("#more-surprises");
let expanded = false;

/** In the units of the model's value at risk. */
function moveCell(row, isPooled) {
  if ("variance" in row) return cell(`±${percent(Math.sqrt(row.variance))}`);
  const move = isPooled ? Math.expm1(row.return) : row.return;
  return cell(signed(move), move < 0 ? "loss" : "");
}

function fold() {
  const rows = findAll("tbody tr", root);
  rows.forEach((row, index) => (row.hidden = !expanded && index >= FEW));
  more.hidden = rows.length <= FEW;
  more.textContent = expanded ? "Show fewer" : `Show ${rows.length}`;
}

function draw(answer, shown) {
  const isPooled = answer.model === "pooled";
  setText(find(".move", root), isPooled ? "Return" : "Log return");
  const rows = answer.surprises.map((row) =>
    seriesRow(row.series, shown, [
      moveCell(row, isPooled),
      cell(percent(row.volatility), "roomy"),
      cell(chance(row.probability)),
    ]),
  );
  fillTable(find("table", root), rows, "No return on this day had a forecast from the day before.");
  fold();
}

more.onclick = () => {
  expanded = !expanded;
  fold();
};

export const surprises = new Card(
  root,
  async (day) => [await askSurprises(day), await shownSeries(day)],
  draw,
);
