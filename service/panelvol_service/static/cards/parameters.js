// What the model view's cards share: a column for each parameter, and the exact posterior.

import { ask } from "../api.js";
import { discard } from "../charts.js";
import { element, find, findAll } from "../dom.js";

const PAPERS = {
  kappa: { symbol: "κ", meaning: "shape of a day's noise; 1 is normal" },
  nu: { symbol: "ν", meaning: "tails; lower is heavier" },
  lambda: { symbol: "λ", meaning: "memory; higher is longer" },
};
const made = new WeakMap();

function heading(name, isPapers, explained) {
  if (!isPapers) return element("h3", {}, name);
  const { symbol, meaning } = PAPERS[name];
  return element("h3", {}, `${symbol} `, element("span", {}, explained ? meaning : name));
}

export const askExact = (now) => ask(now, "posterior", { merge: "exact" });

/** Chains that never move have an infinite R-hat, which JSON carries as null. */
export const ratio = (value, digits = 2) => (Number.isFinite(value) ? value.toFixed(digits) : "∞");

/** A card's column for each parameter. They are kept for as long as the parameters are the same. */
export function parameterColumns(root, names, { explained = false } = {}) {
  const parameters = names.join(" ");
  if (made.get(root)?.parameters === parameters) return made.get(root).columns;
  const grid = find(".thirds", root);
  for (const chart of findAll(".chart", grid)) discard(chart);
  grid.replaceChildren();
  const isPapers = parameters === Object.keys(PAPERS).join(" ");
  const columns = names.map((name) => {
    const [text, chart] = [element("div"), element("div", { className: "chart" })];
    grid.append(element("div", {}, heading(name, isPapers, explained), text, chart));
    return { name, text, chart };
  });
  // Three columns are the style sheet's own, and a narrow screen has one.
  const fitted = "repeat(auto-fit, minmax(min(260px, 100%), 1fr))";
  grid.style.gridTemplateColumns = columns.length === 3 ? "" : fitted;
  made.set(root, { parameters, columns });
  return columns;
}

/** The answer, or else what `instead` makes of the nearest day that still has block draws. */
export function whereKept(asked, instead) {
  return asked.catch((error) => {
    if (!error.problem?.nearest_t) throw error;
    return instead(error.problem.nearest_t);
  });
}

export function keptNote({ info }) {
  return `Block draws are kept only for the ends of the last ${info.settings.keep_updates} updates`;
}
