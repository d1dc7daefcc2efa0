// The holdings that the panel lacks, to correct or to leave out.

import { find } from "../dom.js";
import { counted, money, percent } from "../format.js";
import { unknownItem } from "../names.js";
import { renamed } from "./book.js";
import { setBook } from "./editor.js";

const root = find("#unknown");
let shown;

const gross = (holdings) => holdings.reduce((sum, [, value]) => sum + Math.abs(value), 0);

/** `matches` come from the service's refusal. Without them, this is hidden. */
export function showUnknown(book, matches) {
  root.hidden = !matches;
  if (!matches || matches === shown) return;
  shown = matches;
  const unknown = book.holdings.filter(([name]) => Object.hasOwn(matches, name));
  const [lacking, whole] = [gross(unknown), gross(book.holdings)];
  find("h2", root).textContent = `The panel lacks ${counted(unknown.length, "holding")}`;
  find(".note", root).textContent =
    `That is a gross value of ${money(lacking, whole)}, or ${percent(lacking / (whole || 1), 1)} ` +
    "of the book. Pick a near match, edit the holdings, or leave them out.";
  const items = unknown.map(([name]) =>
    unknownItem(name, matches[name], (match) => setBook(renamed(book, name, match))),
  );
  find("ul", root).replaceChildren(...items);
  find("#leave-out").hidden = book.skipUnknown || unknown.length === book.holdings.length;
  find("#leave-out").onclick = () => setBook({ ...book, skipUnknown: true });
}
