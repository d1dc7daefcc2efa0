// The holdings that the panel lacks, to correct, to give a stand-in or to leave out.

import { find } from "../dom.js";
import { counted, percent } from "../format.js";
import { unknownItem } from "../names.js";
import { renamed } from "./book.js";
import { focusOn, setBook } from "./editor.js";

const root = find("#unknown");
let shown;

/** `problem` is the service's refusal of unknown names. Without one, this is hidden. */
export function showUnknown(book, problem) {
  root.hidden = !problem;
  if (!problem || problem === shown) return;
  shown = problem;
  const { unknown, unknown_count: lacking, unknown_share: share } = problem;
  const items = Object.entries(unknown).map(([name, matches]) =>
    unknownItem(name, matches, (match) => setBook(renamed(book, name, match))),
  );
  find("h2", root).textContent = `The panel lacks ${counted(lacking, "holding")}`;
  find(".note", root).textContent =
    (share ? `That is ${percent(share, 1)} of the gross value. ` : "") +
    (items.length < lacking ? `These are the ${items.length} largest. ` : "") +
    "Pick a near match, edit the holdings, choose a series to stand in, or leave them out.";
  find("ul", root).replaceChildren(...items);
  find("#leave-out").hidden = book.skipUnknown || share === 1;
  find("#leave-out").onclick = () => setBook({ ...book, skipUnknown: true });
}

find("#stand-in").onclick = () => focusOn("unknown_as");
