// The horizon and the level. Each view has its own menus, for the same two choices.

import { element, findAll, setValue } from "./dom.js";
import { counted, level } from "./format.js";
import { choose } from "./state.js";

const MENUS = {
  horizon: { label: "Horizon", usual: [1, 5, 10, 21, 63], text: (days) => counted(days, "day") },
  alpha: { label: "Confidence level", usual: [0.01, 0.025, 0.05], text: (a) => level(1 - a) },
};

for (const place of findAll(".outlook")) {
  const menus = Object.entries(MENUS).map(([name, { label, usual, text }]) => {
    const onchange = ({ target }) => choose({ [name]: Number(target.value) });
    const options = usual.map((value) => new Option(text(value), value));
    return element("select", { name, ariaLabel: label, onchange }, ...options);
  });
  place.prepend(...menus);
}

/** The address may hold any other value. */
export function showOutlook(now) {
  for (const menu of findAll(".outlook select")) {
    const value = now[menu.name];
    const isOffered = [...menu.options].some((option) => Number(option.value) === value);
    if (!isOffered) menu.add(new Option(MENUS[menu.name].text(value), value));
    setValue(menu, value);
  }
}
