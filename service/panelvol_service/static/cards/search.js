// The box above the forecasts. It takes a part of a name, or a list of names.

import { panelAddress, request } from "../api.js";
import { find, setValue } from "../dom.js";
import { count } from "../format.js";
import { Names, notListed, unknownItem } from "../names.js";
import { choose } from "../state.js";

const PAUSE_MS = 250;
// The names of one question must fit in an address.
const MOST_ASKED = 40;
const LONGEST_ASKED = 40;

const box = find("#search");
const report = find("#unlisted");
const indexes = new WeakMap();
let reported;

function namesOf(rows) {
  if (!indexes.has(rows)) indexes.set(rows, new Names(rows.map((row) => row.series)));
  return indexes.get(rows);
}

/** The rows that match, the names among them that were given whole, and the unknown terms. */
export function matching(rows, text) {
  setValue(box, text);
  if (!text.trim()) return { rows, named: new Set(), unknown: [] };
  const terms = namesOf(rows).read(text);
  const named = new Set(terms.flatMap((term) => term.names));
  const unknown = terms.filter((term) => !term.names.length);
  const part = text.trimStart().toLowerCase();
  const containing = rows.filter((row) => row.series.toLowerCase().includes(part));
  const isSearch = containing.length && (terms.length === 1 || unknown.length);
  if (isSearch) return { rows: containing, named, unknown: [] };
  return { rows: rows.filter((row) => named.has(row.series)), named, unknown };
}

/** The service's refusal names them. A name that it knows has no value yet on this day. */
async function nearMatches(names, { panel }, route) {
  const series = names.filter((name) => name.length <= LONGEST_ASKED).slice(0, MOST_ASKED);
  if (!series.length) return new Map();
  const error = await request(panelAddress(panel, route, { series })).catch((found) => found);
  if (error instanceof Error && error.status !== 404) return new Map();
  return new Map([...series.map((s) => [s, [s]]), ...Object.entries(error.problem?.unknown ?? {})]);
}

function listUnknown(terms, matches) {
  const items = [...terms].map(([name, { start, end }]) => {
    const remark = matches.get(name)?.includes(name) ? notListed() : "";
    return unknownItem(name, remark, matches.get(name), (match) => {
      box.setRangeText(match, start, end);
      box.oninput();
    });
  });
  find("ul", report).replaceChildren(...items);
}

export function reportUnknown(unknown, forecast, route) {
  const terms = new Map(unknown.map((term) => [box.value.slice(term.start, term.end), term]));
  const subject = JSON.stringify([forecast.panel, [...terms]]);
  if (subject === reported) return;
  reported = subject;
  report.hidden = !terms.size;
  find("p", report).textContent =
    terms.size === 1 ? "Not in the panel:" : `${count(terms.size)} names are not in the panel:`;
  listUnknown(terms, new Map());
  setTimeout(async () => {
    if (subject !== reported) return;
    const matches = await nearMatches([...terms.keys()], forecast, route);
    if (subject === reported) listUnknown(terms, matches);
  }, PAUSE_MS);
}

export function onSearch(entered) {
  box.oninput = () => choose({ names: box.value, page: 0 }, { isTyped: true });
  box.onkeydown = (event) => {
    if (event.key !== "Enter" || event.shiftKey || event.isComposing) return;
    event.preventDefault();
    entered();
  };
}
