// The box that chooses which series a card of the model view is about.

import { ask } from "../api.js";
import { Nothing } from "../card.js";
import { element, find } from "../dom.js";
import { choose, state } from "../state.js";

const SUGGESTIONS = 1000;

/** Puts it in the card's heading. Returns a function that gives a day's chosen series. */
export function seriesPicker(root) {
  const names = element("datalist", { id: `${root.id}-names` });
  const box = element("input", { type: "search", ariaLabel: "Series", autocomplete: "off" });
  box.setAttribute("list", names.id);
  box.onchange = () => choose({ series: box.value.trim() });
  find(".heading", root).append(element("label", { className: "controls" }, "Series ", box, names));
  let listed;
  return async (day) => {
    const known = await ask(day, "series", { limit: SUGGESTIONS });
    const rows = known.series;
    if (known !== listed) names.replaceChildren(...rows.map((row) => new Option("", row.series)));
    listed = known;
    if (!rows.length) throw new Nothing("no series has a value by then");
    const series = state.series || rows[0].series;
    if (document.activeElement !== box) box.value = series;
    return series;
  };
}
