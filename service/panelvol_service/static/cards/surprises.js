// The day's least probable returns.

import { Card } from "../card.js";
import { find, findAll } from "../dom.js";
import { chance, percent } from "../format.js";
import { askSurprises, cell, fillTable, seriesRow, shownSeries } from "./rows.js";

const FEW = 5;

const root = find("#surprises");
const more = find("#more-surprises");
let expanded = false;

function moveCell(row) {
  if ("variance" in row) return cell(`±${percent(Math.sqrt(row.variance))}`);
  return row.return < 0 ? cell(percent(row.return), "loss") : cell(`+${percent(row.return)}`);
}

function fold() {
  const rows = findAll("tbody tr", root);
  rows.forEach((row, index) => (row.hidden = !expanded && index >= FEW));
  more.hidden = rows.length <= FEW;
  more.textContent = expanded ? "Show fewer" : `Show ${rows.length}`;
}

function draw(answer, shown) {
  const rows = answer.surprises.map((row) =>
    seriesRow(row.series, shown, [
      moveCell(row),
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
