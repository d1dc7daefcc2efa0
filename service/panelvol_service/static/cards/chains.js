// One block's own chains, draw by draw. Merged draws can look healthy when these are not.

import { getJson, panelAddress } from "../api.js";
import { Card } from "../card.js";
import { axis, column, line, plot, title } from "../charts.js";
import { element, find, setOptions, setValue } from "../dom.js";
import { counted } from "../format.js";
import { written } from "../periods.js";
import { choose, state } from "../state.js";
import { askBlocks } from "./blocks.js";
import { modelCard, parameterColumns, parametersOf, ratio } from "./parameters.js";

const WORST = "Largest R-hat";

const picker = element("select", { ariaLabel: "Block" });
const root = modelCard("chains", "A block's own chains", element("div", { className: "thirds" }));
find(".heading", root).append(element("label", { className: "controls" }, "Block ", picker));
find("#blocks").after(root);
let asked;

async function load(day) {
  const parameters = parametersOf(day);
  const answer = await askBlocks(day);
  const rows = answer.blocks.filter((row) => row.n_t !== null);
  const chosen = rows.find((row) => String(row.block) === state.block);
  setOptions(picker, [WORST, ...column(rows, "block").map(String)]);
  setValue(picker, chosen?.block ?? WORST);
  const rHat = (row) => row.r_hat ?? Infinity;
  const { block } = chosen ?? rows.reduce((worst, row) => (rHat(row) > rHat(worst) ? row : worst));
  if (asked?.answer !== answer || asked.block !== block) {
    // As with the blocks, the latest day is not named.
    const t = answer.t < day.info.t ? answer.t : undefined;
    const draws = await getJson(panelAddress(answer.panel, "posterior/draws", { t, block }));
    asked = { answer, block, draws };
  }
  return [asked.draws, parameters];
}

async function draw({ draws, block, date, diagnostics }, parameters) {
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
