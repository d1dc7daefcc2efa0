// The page has one state, `now`: the address, the panel at its version, and the panel's book.
// Whenever one of them may have changed, `draw` takes a new one and hands it to all that is shown.

import { answersWhile, request } from "./api.js";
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
import { locate, showDay } from "./day.js";
import { modelOf, partsFor } from "./models.js";
import { report } from "./portfolio/report.js";
import { bookOf } from "./portfolio/shelf.js";
import * as screens from "./screens.js";
import { choices, settle } from "./state.js";

const MODEL_CARDS = [posterior, effects, fan, pit, history, states, blocks, chains];
const CARDS = [...MODEL_CARDS, overview, risk, surprises, series, explanation, report];
const POLL_MS = 1000;
const LONGEST_REST_MS = 5000;
// Resting this many times as long as a refresh took leaves the service free for a replay.
const REST = 4;

// The service's last list of panels, and why there is no later one.
let list;
let outage;
let latest = {};

function takeState() {
  const names = [...list.panels.map((each) => each.panel), ...Object.keys(list.unavailable)];
  const first = list.panels.find((each) => each.t)?.panel ?? names[0] ?? "";
  settle({ panel: choices.panel || first });
  const { panel, view, date, t } = choices;
  const info = list.panels.find((each) => each.panel === panel);
  const answers = answersWhile(info, view, date, t);
  const own = info?.days ? modelOf(info, view) : {};
  const service = { panels: names, unavailable: list.unavailable };
  return { ...choices, ...service, ...own, wanted: date, info, answers, book: bookOf(panel) };
}

async function drawState(now) {
  if (!screens.showFrame(now)) return;
  const [day, parts] = await Promise.all([locate(now), partsFor(now)]);
  if (now.isOld) return;
  if (now.t) {
    settle({ t: 0, date: String(day.date) });
    return draw();
  }
  Object.assign(now, { t: day.t, date: day.date });
  screens.showView(now, parts);
  showDay(now);
  const cards = CARDS.filter((card) => !card.root.closest("[hidden]"));
  const warn = () => now.isOld || screens.showWarnings(now, cards);
  const updates = cards.map((card) => card.update(now).then(warn));
  warn();
  await Promise.all(updates);
}

async function draw() {
  latest.isOld = true;
  if (outage?.status === 401) return screens.askForToken();
  if (outage) screens.showTrouble(outage);
  if (!list) return;
  const now = (latest = takeState());
  const failure = await drawState(now).catch((error) => error);
  if (!now.isOld) screens.showTrouble(outage ?? failure);
}

async function refresh() {
  try {
    [list, outage] = [await request("v1/panels"), undefined];
  } catch (error) {
    outage = error;
  }
  await draw();
}

addEventListener("redraw", draw);
// Another tab has changed a book.
addEventListener("storage", draw);
matchMedia("(prefers-color-scheme: dark)").onchange = () => {
  for (const card of CARDS) card.forget();
  draw();
};

for (let tookBefore = 0; outage?.status !== 401; ) {
  const started = performance.now();
  await refresh();
  // One slow refresh, such as the first, is no reason to slow down.
  const took = performance.now() - started;
  const rest = Math.min(Math.max(REST * Math.min(took, tookBefore), POLL_MS), LONGEST_REST_MS);
  tookBefore = took;
  await new Promise((wake) => {
    document.onvisibilitychange = wake;
    if (!document.hidden) setTimeout(wake, rest);
  });
}
