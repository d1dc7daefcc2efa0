// The holdings that the panel lacks, to correct, to give a stand-in or to leave out.

import { find } from "../dom.js";
import { counted, percent } from "../format.js";
import { notListed, unknownItem } from "../names.js";
import { amend, focusOn } from "./editor.js";

const UNVALUED = "needs a value, or a series of its own in “Map”";

const root = find("#unknown");
let shown;

/** `problem` is the service's refusal of unknown names. Without one, this is hidden. */
export function showUnknown(book, problem) {
  root.hidden = !problem;
  if (!problem || problem === shown) return;
  shown = problem;
  const { unknown, unknown_count: lacking, unknown_share: share } = problem;
  const later = new Map(Object.entries(problem.not_listed ?? {}));
  // A stand-in lends its moves to money. It cannot price a count or a contract.
  const counts = Object.keys({ ...book.shares, ...book.contracts });
  const unsized = new Set([...counts, ...book.derivatives]);
  const items = Object.entries(unknown).map(([name, matches]) => {
    if (later.has(name)) return unknownItem(name, notListed(later.get(name)));
    const map = (match) => amend("proxies", (lines) => `${lines}\n${name} = ${match}`);
    return unknownItem(name, unsized.has(name) && !matches.length ? UNVALUED : "", matches, map);
  });
  find("h2", root).textContent = `The panel lacks ${counted(lacking, "holding")}`;
  find(".note", root).textContent =
    (share ? `That is ${percent(share, 1)} of the gross value. ` : "") +
    (items.length < lacking ? `These are the ${items.length} largest. ` : "") +
    "The figures wait until you say what to do with them.";
  find("ul", root).replaceChildren(...items);
  find("#stand-in").hidden = Object.keys(unknown).every((name) => unsized.has(name));
  find("#leave-out").hidden = Boolean(book.terms.skip_unknown) || share === 1;
}

find("#stand-in").onclick = () => focusOn("unknown_as");
find("#leave-out").onclick = () => amend("skip_unknown", () => "true");
