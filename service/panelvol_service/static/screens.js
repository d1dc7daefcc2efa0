// What surrounds the cards: the panel picker, warnings, and the screens for no token or no data.

import { TOKEN } from "./api.js";
import { element, find, findAll, onPress, press, setOptions, setText, setValue } from "./dom.js";
import { counted } from "./format.js";
import { showOutlook } from "./outlook.js";
import { asInput, unit, written } from "./periods.js";
import { choose, UNCHOSEN } from "./state.js";
import { sentence } from "./wording.js";

const cards = find("#cards");

function showScreen(name) {
  for (const node of findAll("[data-screen]")) {
    node.hidden = !node.dataset.screen.split(" ").includes(name);
  }
}

/** All that needs no answer. Returns whether the panel has a day for the cards to show. */
export function showFrame(now) {
  const { panel, view, info, last } = now;
  setOptions(find("#panel"), now.panels);
  setValue(find("#panel"), panel);
  press(find("#views"), view);
  find("#views").style.display = now.hasViews ? "" : "none";
  const { shownPanel, shownView } = cards.dataset;
  if (last?.t && !cards.hidden && shownPanel === panel && shownView === view) return true;
  document.title = "panelvol";
  if (!info?.days && (info || !now.panels.length)) showNoData(info);
  else showScreen("pending");
  showWarnings({ ...now, wanted: "" }, []);
  return Boolean(last?.t);
}

export function showView(now, parts) {
  const { panel, view, model } = now;
  showScreen("panel");
  showOutlook(now);
  document.title = `${panel} · ${written(now.date)} · panelvol`;
  Object.assign(cards.dataset, { shownPanel: panel, shownView: view, shownModel: model.name });
  for (const node of findAll("[data-view], [data-model]", cards)) {
    const { view: views = view, model: needed = model.name } = node.dataset;
    node.hidden = !views.split(" ").includes(view) || needed !== model.name;
  }
  for (const [selector, isFilled] of Object.entries(parts)) find(selector).hidden = !isFilled;
}

/** The commands will be pasted into a shell, where a panel's name must stay one word. */
function shellWord(text) {
  return /^[\w.-]+$/.test(text) ? text : `'${text.replaceAll("'", "'\\''")}'`;
}

function showNoData(info) {
  showScreen("empty");
  find("#panel").hidden = !info;
  const url = new URL(".", location).href.replace(/\/$/, "");
  const replay = (file) => `panelvol replay ${file} --url ${url}`;
  const chosen = info ? ` --panel ${shellWord(info.panel)}` : "";
  // Simulated days must not end up in the panel that real ones will go to.
  const simulated = `panelvol simulate market.csv\n${replay("market.csv")} --panel simulated`;
  setText(find("#own-command"), replay("prices.csv") + chosen);
  setText(find("#simulated-command"), simulated);
}

export function askForToken() {
  showScreen("token");
  showTrouble();
  find("#token-refused").hidden = !sessionStorage[TOKEN];
  find("#token").focus();
}

export function showTrouble(error) {
  if (error && !("status" in error)) console.error(error);
  const remark = "Anything below may be out of date. Retrying…";
  setText(find("#trouble"), error ? `${sentence(error.message)} ${remark}` : "");
}

/** Why the page shows less than the address asks for, or than the panel holds. */
function* shortfalls({ panel, panels, unavailable, info, last, wanted, date }) {
  if (panel && !panels.includes(panel)) yield `there is no such panel as “${panel}”`;
  for (const [name, reason] of Object.entries(unavailable)) {
    yield `the panel “${name}” cannot be read now: ${reason}`;
  }
  if (last?.t < info?.days) {
    const behind = `this view is ${counted(info.days - last.t, unit(info))} behind the panel`;
    const failed = info.failed_date ?? null;
    if (failed !== null) yield `the model fails on ${written(failed)}, so ${behind}`;
    else yield info.failure ? behind : `${behind}, until a batch is full or is flushed`;
  }
  if (info?.failure) yield info.failure;
  if (wanted && ![String(date), asInput(date).value].includes(wanted)) {
    yield `this view has no ${unit(info)} ${written(wanted)}, so it shows ${written(date)}`;
  }
}

export function showWarnings(now, shown) {
  const warnings = [...shortfalls(now), ...shown.flatMap((card) => card.warnings)];
  const texts = [...new Set(warnings)].map(sentence);
  const list = find("#warnings");
  if (list.textContent === texts.join("")) return;
  list.replaceChildren(...texts.map((text) => element("li", {}, text)));
}

find("#panel").onchange = ({ target }) => choose({ ...UNCHOSEN, panel: target.value });
onPress(find("#views"), (view) => choose({ view }));
find("#sign-in").onsubmit = (event) => {
  event.preventDefault();
  sessionStorage[TOKEN] = find("#token").value.trim();
  location.reload();
};
find("#sign-out").hidden = !sessionStorage[TOKEN];
find("#sign-out").onclick = () => {
  sessionStorage.clear();
  location.reload();
};
