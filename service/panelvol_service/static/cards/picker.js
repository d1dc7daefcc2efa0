// The box that chooses which series a card of the model view is about.

import { ask } from "../api.js";
import { Nothing } from "../card.js";
import { find, findAll, setOptions } from "../dom.js";
import { choose } from "../state.js";

const SUGGESTIONS = 1000;

export async function chosenSeries(now, root) {
  const names = (await ask(now, "series", { limit: SUGGESTIONS })).series.map((row) => row.series);
  if (!names.length) throw new Nothing("no series has a value by then");
  const [box, series] = [find("input", root), now.series || names[0]];
  if (now.isOld) return series;
  setOptions(box.list, names);
  if (document.activeElement !== box) box.value = series;
  return series;
}

for (const box of findAll("[list=series-names]")) {
  box.onchange = () => choose({ series: box.value.trim() });
}
