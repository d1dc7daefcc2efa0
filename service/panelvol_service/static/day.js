// The day that the whole page is about, and the header's control for it.

import { ask } from "./api.js";
import { find, setValue } from "./dom.js";
import { count } from "./format.js";
import { POOLED } from "./models.js";
import { asInput, unit } from "./periods.js";
import { choose } from "./state.js";

const slider = find("#day-slider");
const picker = find("#day-date");
let shown;
let dragging = false;

/** The `t` and `date` of the chosen day, or of the last one if the panel has none so early. */
export async function locate(now) {
  const { t, wanted, last, info, model } = now;
  if (!(t || wanted) || t >= last.t) return last;
  // Only the pooled model knows the pending days.
  const isAhead = info.pending_days && model === POOLED;
  const [route, others] = isAhead ? ["surprises", { model: model.name }] : ["series", {}];
  const day = t ? { t: Math.ceil(t), date: undefined } : { date: wanted };
  return ask(now, route, { ...day, ...others, limit: 1 }).catch((error) => {
    if (error.status !== 422) throw error;
    return last;
  });
}

export function showDay(now) {
  shown = now;
  const { t, last, info, wanted } = now;
  find("#follow").setAttribute("aria-pressed", !wanted);
  find("#follow").classList.toggle("behind", last.t < info.days);
  find("#day-before").disabled = t <= 1;
  find("#day-after").disabled = t >= last.t;
  if (dragging) return;
  slider.max = last.t;
  setValue(slider, t);
  showNumber();
  if (document.activeElement === picker) return;
  const { type, value } = asInput(now.date);
  const [min, max] = [info.first_date, info.last_date].map((label) => asInput(label).value);
  Object.assign(picker, { type, min, max, step: type === "datetime-local" ? "any" : "" });
  picker.style.width = type === "number" ? `${max.length + 6}ch` : "";
  setValue(picker, value);
}

function showNumber() {
  const [at, stored] = [slider.valueAsNumber, shown.info.days].map(count);
  find("#day-number").value = `${unit(shown.info)} ${at} of ${stored}`;
}

/** The last day means whichever is the latest, now and later. */
function step(days) {
  slider.valueAsNumber += days;
  choose({ t: slider.valueAsNumber < shown.last.t ? slider.valueAsNumber : 0, date: "" });
}

export const chooseDate = (date) => choose({ date: String(date), t: 0 });

slider.onpointerdown = () => (dragging = true);
slider.onpointerup = slider.onpointercancel = () => (dragging = false);
slider.oninput = showNumber;
slider.onchange = () => step(0);
find("#day-before").onclick = () => step(-1);
find("#day-after").onclick = () => step(1);
find("#follow").onclick = () => chooseDate(shown.wanted ? "" : shown.date);
picker.onblur = () => showDay(shown);
picker.onchange = () => picker.value && picker.validity.valid && chooseDate(picker.value);
