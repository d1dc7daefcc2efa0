// The header's control for the day that the whole page is about.

import { getJson, panelAddress } from "./api.js";
import { find, setValue } from "./dom.js";
import { count } from "./format.js";
import { choose, state } from "./state.js";

const slider = find("#day-slider");
const date = find("#day-date");
let shown;
let dragging = false;
let wantedDate;

export function showDay(day) {
  shown = day;
  find("#follow").setAttribute("aria-pressed", !state.t);
  find("#day-before").disabled = day.t <= 1;
  find("#day-after").disabled = day.t >= day.info.t;
  if (dragging) return;
  slider.max = day.info.t;
  setValue(slider, day.t);
  showNumber();
  if (document.activeElement === date) return;
  Object.assign(date, { min: day.info.first_date, max: day.info.date });
  setValue(date, day.date);
}

function showNumber() {
  find("#day-number").value = `day ${count(slider.valueAsNumber)} of ${count(shown.info.t)}`;
}

/** The last day means whichever is the latest, now and later. */
function chooseDay(t) {
  choose({ t: t >= shown.info.t ? 0 : Math.max(t, 1) });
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
  const address = panelAddress(shown.info.panel, "series", { date: wanted, limit: 1 });
  // The page's own polling reports a service that does not answer.
  const found = await getJson(address).catch(() => null);
  if (found && wanted === wantedDate) chooseDay(found.t);
};
