// The report's sections, which the service has labelled and formatted.

import { seriesRow } from "../cards/rows.js";
import { element, find, tile } from "../dom.js";
import { cell } from "../table.js";
import { withoutFlags } from "../wording.js";

function drawnCell({ text, tone, bar }) {
  if (!bar) return cell(tone.includes("text") ? withoutFlags(text) : text, tone);
  const [from, width] = bar;
  const track = element("div", { className: `bar ${tone}` });
  track.style.cssText = `--from: ${from}%; --to: ${from + width}%;`;
  return cell(track);
}

/** A holding's row opens its series. */
function drawnRow({ cells, tone, series }, header) {
  const drawn = cells.map(drawnCell);
  // A phone has no room for a wide table's header.
  drawn.forEach((each, at) => (each.dataset.label = header.cells[at].text));
  if (!series) return element("tr", { className: tone }, ...drawn);
  const row = seriesRow(series, null, drawn.slice(1));
  find("button", row).textContent = cells[0].text;
  return row;
}

function card({ name, title, header, rows, note, tone, is_wide: isWide }) {
  const labels = header.cells.map((each) => element("th", { className: each.tone }, each.text));
  const head = element("thead", {}, element("tr", {}, ...labels));
  const body = element("tbody", {}, ...rows.map((row) => drawnRow(row, header)));
  return element(
    "section",
    { id: name, className: isWide ? "card wide" : "card" },
    element("h2", { className: tone && `light ${tone}` }, title),
    element("p", { className: "note" }, withoutFlags(note)),
    rows.length ? element("table", {}, head, body) : "",
  );
}

export function drawSections([figures, ...sections]) {
  const tiles = figures.rows.map(({ cells, tone }) => tile(...cells.map(({ text }) => text), tone));
  find("#totals").replaceChildren(...tiles);
  find("#sections").replaceChildren(...sections.map(card));
}
