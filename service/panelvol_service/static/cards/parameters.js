// What the model view's cards share: a column for each parameter, and when block draws exist.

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

/** The names of the day's parameters, as one of a card's answers. */
export const parametersOf = (day) => Object.keys(day.exact.parameters).join(" ");

/** A card's column for each parameter. They are kept for as long as the parameters are the same. */
export function parameterColumns(root, parameters, { explained = false } = {}) {
  if (made.get(root)?.parameters === parameters) return made.get(root).columns;
  const grid = find(".thirds", root);
  for (const chart of findAll(".chart", grid)) discard(chart);
  grid.replaceChildren();
  const isPapers = parameters === Object.keys(PAPERS).join(" ");
  const columns = parameters.split(" ").map((name) => {
    const [text, chart] = [element("div"), element("div", { className: "chart" })];
    grid.append(element("div", {}, heading(name, isPapers, explained), text, chart));
    return { name, text, chart };
  });
  grid.dataset.count = columns.length;
  made.set(root, { parameters, columns });
  return columns;
}

/** The latest day has block draws, and so do recent ones when every day is an update. */
export function hasBlockDraws({ t, info }) {
  return t === info.t || (info.updates === info.t && info.t - t < info.settings.keep_updates);
}

export function keptNote({ info }) {
  return `Block draws are kept only for the ends of the last ${info.settings.keep_updates} updates`;
}
