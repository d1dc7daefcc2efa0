// The pooled risk model and the panel's own, and which of them the page is showing.

import { request } from "./api.js";

export const POOLED = { name: "pooled", route: "risk" };
const PAPER = { name: "paper", route: "forecast" };

/** Of the models that a panel may name, only the paper's forecasts a value at risk. */
const forecasts = (info) => info.settings.model === "windle-carvalho";

/** The view that the panel can fill, the model behind it, and that model's last day. */
export function modelOf(info, chosen) {
  const hasViews = info.kind === "returns" || forecasts(info);
  const view = hasViews ? chosen : "model";
  // The pooled model needs each return's sign, and does not wait for a full batch.
  const isPooled = view !== "model" && info.kind === "returns";
  const last = isPooled ? { t: info.days, date: info.last_date } : { t: info.t, date: info.date };
  return { hasViews, view, model: isPooled ? POOLED : PAPER, last };
}

let described = [];

/** By selector, whether the panel's model can fill these parts of the model view. */
export async function partsFor({ info, view }) {
  if (view !== "model") return {};
  const find = () => described.find((each) => each.model === info.settings.model);
  if (!forecasts(info) && !find()) described = (await request("v1/models")).models;
  const own = forecasts(info) ? undefined : find();
  return {
    "#forecasts": forecasts(info),
    "#fan": own?.can_predict,
    "#pit": own?.can_predict,
    "#effects": own?.varying.length,
    "#states": own?.has_states,
    "#hindsight": own?.can_smooth,
  };
}
