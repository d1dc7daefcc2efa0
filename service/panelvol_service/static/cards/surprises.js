// The day's least probable returns.

import { Card } from "../card.js";
import { find, setText } from "../dom.js";
import { chance, percent, signed } from "../format.js";
import { choose } from "../state.js";
import { cell, fillTable } from "../table.js";
import { askSurprises, seriesRow, shownSeries } from "./rows.js";

const FEW = 5;

const root = find("#surprises");
const more = find("#more-surprises");

/** In the units of the model's value at risk. */
function moveCell(row, isPooled) {
  if ("variance" in row) return cell(`±${percent(Math.sqrt(row.variance))}`);
  const move = isPooled ? Math.expm1(row.return) : row.return;
  return cell(signed(move), move < 0 ? "loss" : "");
}

function draw(answer, shown, all) {
  const isPooled = answer.model === "pooled";
  setText(find(".move", root), isPooled ? "Return" : "Log return");
  const rows = answer.surprises.slice(0, all ? Infinity : FEW).map((row) =>
    seriesRow(row.series, shown, [
      moveCell(row, isPooled),
      cell(percent(row.volatility), "roomy"),
      cell(chance(row.probability)),
    ]),
  );
  fillTable(find("table", root), rows, "No return on this day had a forecast from the day before.");
  more.hidden = answer.surprises.length <= FEW;
  more.textContent = all ? "Show fewer" : `Show ${answer.surprises.length}`;
  more.onclick = () => choose({ all_surprises: !all });
}

export const surprises = new Card(
  root,
  async (now) => [await askSurprises(now), await shownSeries(now), now.all_surprises],
  draw,
);
