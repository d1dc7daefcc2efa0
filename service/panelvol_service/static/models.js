// The two models that forecast risk, and which of them the page is showing.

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

/** The pooled model needs each return's sign, which a variance lacks. */
export const modelFor = (info) =>
  state.view === "model" || info.kind === "variances" ? PAPER : POOLED;
