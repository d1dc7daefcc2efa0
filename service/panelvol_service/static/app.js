// Keeps the page in step with the service and with the user's choices, one refresh at a time.

import { getJson } from "./api.js";
import { blocks } from "./cards/blocks.js";
import { chains } from "./cards/chains.js";
import { effects } from "./cards/effects.js";
import { explanation } from "./cards/explanation.js";
import { fan } from "./cards/fan.js";
import { history } from "./cards/history.js";
import { overview } from "./cards/overview.js";
import { pit } from "./cards/pit.js";
import { posterior } from "./cards/posterior.js";
import { risk } from "./cards/risk.js";
import { series } from "./cards/series.js";
import { states } from "./cards/states.js";
import { surprises } from "./cards/surprises.js";
import { loadDay, showDay } from "./day.js";
import { sentence } from "./format.js";
import { hasRisk, modelFor, partsFor, POOLED } from "./models.js";
import { written } from "./periods.js";
import { report } from "./portfolio/report.js";
import * as screens from "./screens.js";
import { onChange, settle, state } from "./state.js";

const MODEL_CARDS = [posterior, effects, fan, pit, history, states, blocks, chains];
const CARDS = [...MODEL_CARDS, overview, risk, surprises, series, explanation, report];
const POLL_MS = 1000;
const LONGEST_REST_MS = 5000;
// Resting this many times as long as a refresh took leaves the service free for a replay.
const REST = 4;
// After this long the page says that it is waiting, and a new choice no longer waits its turn.
const SLOW_MS = 2000;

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
  const hasViews = !info?.days || hasRisk(info);
  if (!hasViews) settle({ view: "model" });
  screens.showViews(hasViews);
  const lastDay = info && modelFor(info).lastDay(info).t;
  const warnings = screens.listWarnings(list, info, lastDay);
  if (!info?.days) {
    if (names.length && !info) screens.showUnavailable();
    else screens.showNoData(info);
    return screens.showWarnings(warnings);
  }
  // Every stored day may be waiting for its batch, which the other views do not.
  if (!lastDay) {
    screens.showViewsAlone();
    return screens.showWarnings(warnings);
  }
  const [day, parts] = await Promise.all([loadDay(info), partsFor(info)]);
  // A choice made meanwhile has its own refresh coming, and must not be drawn over.
  if (outdated) return;
  screens.showView(day.model, parts);
  showDay(day);
  document.title = `${info.panel} · ${written(day.date)} · panelvol`;
  const cards = CARDS.filter((card) => !card.root.closest("[hidden]"));
  await update(cards, day);
  const general = day.model === POOLED ? [] : day.exact.warnings;
  screens.showWarnings([...warnings, ...general, ...cards.flatMap((card) => card.warnings)]);
}

async function update(cards, day) {
  let watch;
  const overtaken = new Promise((giveUp) => {
    const started = performance.now();
    watch = setInterval(() => {
      if (performance.now() - started < SLOW_MS) return;
      screens.showWaiting(true);
      if (outdated) giveUp();
    }, 100);
  });
  await Promise.race([Promise.all(cards.map((card) => card.update(day))), overtaken]);
  clearInterval(watch);
  screens.showWaiting(false);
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
  for (const card of CARDS) card.forget();
  run();
};
run();
