// The day that the whole page is about, and the header's control for it.

import { getJson, panelAddress } from "./api.js";
import { find, setValue } from "./dom.js";
import { count } from "./format.js";
import { modelFor, POOLED } from "./models.js";
import { asInput, unit } from "./periods.js";
import { choose, state } from "./state.js";

const slider = find("#day-slider");
const date = find("#day-date");
let shown;
let dragging = false;
let wantedDate;

/** The `t` and `date` of a day given by either. Only the pooled model knows the pending days. */
function locate({ panel, pending_days: pending }, model, day) {
  const isAhead = pending && model === POOLED;
  const [route, others] = isAhead ? ["surprises", { model: model.name }] : ["series", {}];
  return getJson(panelAddress(panel, route, { ...day, ...others, limit: 1 }));
}

/** A model that is absent, fails, or kept nothing of this day must not take the page with it. */
async function askPosterior(info, t) {
  try {
    return await getJson(panelAddress(info.panel, "posterior", { t: t || undefined }));
  } catch (failure) {
    if (![404, 422, 424].includes(failure.status)) throw failure;
    return { failure, warnings: [] };
  }
}

/** The day to show. Its `version` changes whenever the panel does. */
export async function loadDay(info) {
  const model = modelFor(info);
  const last = model.lastDay(info);
  const t = Math.min(Math.ceil(state.t) || last.t, last.t);
  const [exact, changes] = await Promise.all([
    askPosterior(info, Math.min(t, info.t)),
    getJson(panelAddress(info.panel, "changes", { limit: 1 })),
  ]);
  const dated = [exact, last].find((day) => day.t === t) ?? (await locate(info, model, { t }));
  // A change is on record a moment before it is in the answers.
  const version = JSON.stringify([changes.total, info.series, exact.parameters]);
  return { info, model, t, date: dated.date, last, exact, version };
}

export function showDay(day) {
  shown = day;
  find("#follow").setAttribute("aria-pressed", !state.t);
  find("#day-before").disabled = day.t <= 1;
  find("#day-after").disabled = day.t >= day.last.t;
  if (dragging) return;
  slider.max = day.last.t;
  setValue(slider, day.t);
  showNumber();
  if (document.activeElement === date) return;
  const { type, value } = asInput(day.date);
  const [min, max] = [day.info.first_date, day.last.date].map((label) => asInput(label).value);
  Object.assign(date, { type, min, max, step: type === "datetime-local" ? "any" : "" });
  date.style.width = type === "number" ? `${max.length + 6}ch` : "";
  setValue(date, value);
}

function showNumber() {
  const [at, last] = [slider.valueAsNumber, shown.last.t].map(count);
  find("#day-number").value = `${unit(shown.info)} ${at} of ${last}`;
}

/** The last day means whichever is the latest, now and later. */
function chooseDay(t) {
  choose({ t: t >= shown.last.t ? 0 : Math.max(t, 1) });
}

const step = (days) => chooseDay((state.t || shown.t) + days);

slider.onpointerdown = () => (dragging = true);
slider.onpointerup = slider.onpointercancel = () => (dragging = false);
slider.oninput = showNumber;
slider.onchange = () => chooseDay(slider.valueAsNumber);
find("#day-before").onclick = () => step(-1);
find("#day-after").onclick = () => step(1);
find("#follow").onclick = () => choose({ t: state.t ? 0 : shown.t });
date.onblur = () => showDay(shown);
date.onchange = async () => {
  if (!date.value || !date.validity.valid) return;
  const wanted = (wantedDate = date.value);
  // The page's own polling reports a service that does not answer.
  const found = await locate(shown.info, shown.model, { date: wanted }).catch(() => null);
  if (found && wanted === wantedDate) chooseDay(found.t);
};
