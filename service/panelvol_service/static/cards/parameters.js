// What the model view's cards share: a column for each parameter, and when block draws exist.

import { element, find } from "../dom.js";

const PARAMETERS = [
  { name: "kappa", symbol: "κ", meaning: "shape of a day's noise; 1 is normal" },
  { name: "nu", symbol: "ν", meaning: "tails; lower is heavier" },
  { name: "lambda", symbol: "λ", meaning: "memory; higher is longer" },
];

/** Add the three columns to a card. */
export function parameterColumns(root, { explained = false } = {}) {
  return PARAMETERS.map(({ name, symbol, meaning }) => {
    const title = element("h3", {}, `${symbol} `, element("span", {}, explained ? meaning : name));
    const [text, chart] = [element("div"), element("div", { className: "chart" })];
    find(".thirds", root).append(element("div", {}, title, text, chart));
    return { name, text, chart };
  });
}

/** The latest day has block draws, and so do recent ones when every day is an update. */
export function hasBlockDraws({ t, info }) {
  return t === info.t || (info.updates === info.t && info.t - t < info.settings.keep_updates);
}

export function keptNote({ info }) {
  return `Block draws are kept only for the ends of the last ${info.settings.keep_updates} updates`;
}
