// The pooled risk model and the panel's own, and which of them the page is showing.

import { getJson } from "./api.js";
import { state } from "./state.js";

export const POOLED = {
  name: "pooled",
  route: "risk",
  // It does not wait for a full batch.
  lastDay: (info) => ({ t: info.days, date: info.last_date }),
};

export const PAPER = {
  name: "paper",
  route: "forecast",
  lastDay: ({ t, date }) => ({ t, date }),
};

/** Of the models that a panel may name, only the paper's forecasts a value at risk. */
const forecasts = (info) => info.settings.model === "windle-carvalho";

export const hasRisk = (info) => info.kind === "returns" || forecasts(info);

let described = [];

/** By selector, whether the panel's model can fill these parts of the model view. */
export async function partsFor(info) {
  const find = () => described.find((each) => each.model === info.settings.model);
  if (!forecasts(info) && !find()) described = (await getJson("v1/models")).models;
  const own = forecasts(info) ? undefined : find();
  return {
    "#forecasts": forecasts(info),
    "#fan": Boolean(own?.can_predict),
    "#pit": Boolean(own?.can_predict),
    "#effects": Boolean(own?.varying.length),
    "#states": Boolean(own?.has_states),
    "#hindsight": Boolean(own?.can_smooth),
  };
}

/** The pooled model needs each return's sign, which a variance lacks. */
export const modelFor = (info) =>
  state.view === "model" || info.kind === "variances" ? PAPER : POOLED;
