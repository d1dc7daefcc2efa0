// What the risk view's cards share: their questions, and table rows that open a series.

import { ask } from "../api.js";
import { element, find } from "../dom.js";
import { choose, settle, state } from "../state.js";

const SURPRISES = 25;

export const askForecast = (day) =>
  ask(day, "forecast", { horizon: state.horizon, alpha: state.alpha });
export const askSurprises = (day) =>
  ask(day, "surprises", { alpha: state.alpha, limit: SURPRISES });

/** Until the user picks one: the greatest surprise when first seen, or else the first series. */
export async function shownSeries(day) {
  if (state.series) return state.series;
  const [{ surprises }, { forecasts }] = await Promise.all([askSurprises(day), askForecast(day)]);
  const unchosen = !state.series && state.panel === day.info.panel;
  if (unchosen && surprises.length) settle({ series: surprises[0].series });
  return state.series || (forecasts[0]?.series ?? "");
}

export function openSeries(name) {
  choose({ series: name });
  find("#series").scrollIntoView({ behavior: "smooth", block: "nearest" });
}

export const cell = (text, className = "") => element("td", { className }, text);

export function seriesRow(name, shown, cells) {
  const label = element("td", {}, element("button", { title: name }, name));
  const row = element("tr", { onclick: () => openSeries(name) }, label, ...cells);
  row.dataset.series = name;
  row.setAttribute("aria-current", name === shown);
  return row;
}

/** Keeps the keyboard's place, and shows `otherwise` in an empty table. */
export function fillTable(table, rows, otherwise) {
  const body = table.tBodies[0];
  const focused = body.contains(document.activeElement) && document.activeElement.title;
  const colSpan = [...table.rows[0].cells].filter((heading) => heading.offsetWidth).length;
  const empty = element("tr", {}, element("td", { colSpan }, otherwise));
  body.replaceChildren(...(rows.length ? rows : [empty]));
  const again = rows.find((row) => row.dataset.series === focused);
  if (again) find("button", again).focus({ preventScroll: true });
}
