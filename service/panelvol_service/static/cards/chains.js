// One block's own chains, draw by draw. Merged draws can look healthy when these are not.

import { ask } from "../api.js";
import { Card } from "../card.js";
import { axis, column, line, plot, title } from "../charts.js";
import { find, setOptions, setValue } from "../dom.js";
import { counted } from "../format.js";
import { written } from "../periods.js";
import { choose } from "../state.js";
import { askBlocks, dayOf } from "./blocks.js";
import { parameterColumns, ratio } from "./parameters.js";

const WORST = "Largest R-hat";

const root = find("#chains");
const picker = find("select", root);

async function load(now) {
  const answer = await askBlocks(now);
  const rows = answer.blocks.filter((row) => row.n_t !== null);
  const chosen = rows.find((row) => String(row.block) === now.block);
  setOptions(picker, [WORST, ...column(rows, "block").map(String)]);
  setValue(picker, chosen?.block ?? WORST);
  const rHat = (row) => row.r_hat ?? Infinity;
  const { block } = chosen ?? rows.reduce((worst, row) => (rHat(row) > rHat(worst) ? row : worst));
  return [await ask(now, "posterior/draws", { ...dayOf(answer.t, now), block })];
}

async function draw({ draws, block, date, diagnostics, parameters }) {
  const chains = Object.values(Object.groupBy(draws, (row) => row.chain));
  find(".note", root).textContent =
    `The ${counted(chains.length, "chain")} of block ${block} as of ${written(date)}, with the ` +
    "first in blue. Healthy chains overlap and wander alike. " +
    `R-hat ${ratio(diagnostics.r_hat)}.`;
  for (const { name, chart } of parameterColumns(root, parameters)) {
    const traces = chains.map((rows, at) =>
      line(column(rows, "draw"), column(rows, name), at ? "faint" : "accent", at ? 0.7 : 1.6),
    );
    await plot(chart, traces.reverse(), {
      xaxis: axis({ showgrid: false, title: title("Draw") }),
      yaxis: axis({ nticks: 6 }),
      hovermode: false,
    });
  }
}

picker.onchange = () => choose({ block: picker.value === WORST ? "" : picker.value });

export const chains = new Card(root, load, draw);
