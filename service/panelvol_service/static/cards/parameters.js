// What the model view's cards share: a column for each parameter, and when block draws exist.

import { discard } from "../charts.js";
import { element, find, findAll } from "../dom.js";

const PAPERS = {
  kappa: { symbol: "κ", meaning: "shape of a day's noise; 1 is normal" },
  nu: { symbol: "ν", meaning: "tails; lower is heavier" },
  lambda: { symbol: "λ", meaning: "memory; higher is longer" },
};
export const ROBUST = "allows for values that are alike within a period or within a series";
const made = new WeakMap();

function heading(name, isPapers, explained) {
  if (!isPapers) return element("h3", {}, name);
  const { symbol, meaning } = PAPERS[name];
  return element("h3", {}, `${symbol} `, element("span", {}, explained ? meaning : name));
}

/** The names of the day's parameters, as one of a card's answers. */
export function parametersOf({ exact }) {
  if (exact.failure) throw exact.failure;
  return Object.keys(exact.parameters).join(" ");
}

/** Chains that never move have an infinite R-hat, which JSON carries as null. */
export const ratio = (value, digits = 2) => (Number.isFinite(value) ? value.toFixed(digits) : "∞");

export function modelCard(id, title, content) {
  const root = element(
    "section",
    { id, className: "card" },
    element("div", { className: "heading" }, element("h2", {}, title)),
    element("div", { className: "body" }, element("p", { className: "note" }), content),
  );
  root.dataset.view = "model";
  return root;
}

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
  // Three columns are the style sheet's own, and a narrow screen has one.
  const fitted = "repeat(auto-fit, minmax(min(260px, 100%), 1fr))";
  grid.style.gridTemplateColumns = columns.length === 3 ? "" : fitted;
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
