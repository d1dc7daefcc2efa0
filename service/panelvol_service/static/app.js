// Keeps the page in step with the service and with the user's choices, one refresh at a time.

import { getJson, panelAddress } from "./api.js";
import { blocks } from "./cards/blocks.js";
import { history } from "./cards/history.js";
import { overview } from "./cards/overview.js";
import { posterior } from "./cards/posterior.js";
import { risk } from "./cards/risk.js";
import { series } from "./cards/series.js";
import { surprises } from "./cards/surprises.js";
import { showDay } from "./day.js";
import { sentence } from "./format.js";
import * as screens from "./screens.js";
import { onChange, settle, state } from "./state.js";

const CARDS = { risk: [overview, risk, surprises, series], model: [posterior, history, blocks] };
const POLL_MS = 1000;
const LONGEST_REST_MS = 5000;
// Resting this many times as long as a refresh took leaves the service free for a replay.
const REST = 4;

/** The day to show. Its `version` changes if anything up to it is corrected. */
async function loadDay(info) {
  const t = Math.min(Math.ceil(state.t) || info.t, info.t);
  const exact = await getJson(panelAddress(info.panel, "posterior", { t }));
  return { info, t, date: exact.date, exact, version: JSON.stringify(exact.parameters) };
}

/** If the chosen panel is gone, or none is chosen yet, prefer one that has days. */
function settlePanel(names, panels) {
  if (!names.length || names.includes(state.panel)) return;
  const panel = panels.find((info) => info.t)?.panel ?? names[0];
  settle(state.panel ? { panel, t: 0, series: "" } : { panel });
}

async function refresh() {
  const list = await getJson("v1/panels");
  const names = [...list.panels.map((each) => each.panel), ...Object.keys(list.unavailable)];
  settlePanel(names, list.panels);
  screens.showPanels(names);
  const info = list.panels.find((each) => each.panel === state.panel);
  const warnings = screens.listWarnings(list, info);
  if (!info?.t) {
    if (names.length && !info) screens.showUnavailable();
    else screens.showNoData(info);
    return screens.showWarnings(warnings);
  }
  const day = await loadDay(info);
  // A choice made meanwhile has its own refresh coming, and must not be drawn over.
  if (outdated) return;
  const cards = CARDS[state.view];
  screens.showView();
  showDay(day);
  document.title = `${info.panel} · ${day.date} · panelvol`;
  await Promise.all(cards.map((card) => card.update(day)));
  screens.showWarnings([...warnings, ...day.exact.warnings, ...cards.flatMap((c) => c.warnings)]);
}

/** Whether polling should go on. */
async function refreshOrExplain() {
  try {
    await refresh();
    screens.showTrouble("");
  } catch (error) {
    if (error.status === 401) {
      screens.showTrouble("");
      screens.askForToken();
      return false;
    }
    if (!("status" in error)) console.error(error);
    screens.showTrouble(`${sentence(error.message)} Anything below may be out of date. Retrying…`);
  }
  return true;
}

let timer;
let running = false;
let outdated = false;
let tookBefore = 0;

async function run() {
  outdated = running;
  if (running) return;
  clearTimeout(timer);
  running = true;
  const started = performance.now();
  const goOn = await refreshOrExplain();
  running = false;
  if (outdated) return run();
  // One slow refresh, such as the first, is no reason to slow down.
  const took = performance.now() - started;
  const rest = Math.min(Math.max(REST * Math.min(took, tookBefore), POLL_MS), LONGEST_REST_MS);
  tookBefore = took;
  if (goOn && !document.hidden) timer = setTimeout(run, rest);
}

onChange(run);
document.addEventListener("visibilitychange", () => document.hidden || run());
matchMedia("(prefers-color-scheme: dark)").onchange = () => {
  for (const card of Object.values(CARDS).flat()) card.forget();
  run();
};
run();
