// What surrounds the cards: the panel picker, warnings, and the screens for no token or no data.

import { hasToken, setToken } from "./api.js";
import { element, find, findAll, onPress, press, setOptions, setText, setValue } from "./dom.js";
import { sentence } from "./format.js";
import { showOutlook } from "./outlook.js";
import { choose, state } from "./state.js";

function showScreen(name) {
  for (const node of findAll("[data-screen]")) {
    node.hidden = !node.dataset.screen.split(" ").includes(name);
  }
}

export function showPanels(names) {
  setOptions(find("#panel"), names);
  setValue(find("#panel"), state.panel);
}

export function showViews(hasSeveral) {
  find("#views").style.display = hasSeveral ? "" : "none";
}

export function showView(model, parts) {
  showScreen("panel");
  press(find("#views"), state.view);
  showOutlook();
  const cards = find("#cards");
  Object.assign(cards.dataset, { shownView: state.view, shownModel: model.name });
  for (const node of findAll("[data-view], [data-model]", cards)) {
    const { view = state.view, model: needed = model.name } = node.dataset;
    node.hidden = !view.split(" ").includes(state.view) || needed !== model.name;
  }
  if (state.view !== "model") return;
  for (const [selector, isFilled] of Object.entries(parts)) find(selector).hidden = !isFilled;
}

export function showViewsAlone() {
  showScreen("pending");
  press(find("#views"), state.view);
}

/** The commands will be pasted into a shell, where a panel's name must stay one word. */
function shellWord(text) {
  return /^[\w.-]+$/.test(text) ? text : `'${text.replaceAll("'", "'\\''")}'`;
}

/** The picker, and the warning that says why the chosen panel cannot be read. */
export const showUnavailable = () => showScreen("unavailable");

export function showNoData(info) {
  showScreen("empty");
  document.title = "panelvol";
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
  find("#token-refused").hidden = !hasToken();
  find("#token").focus();
}

export function showTrouble(text) {
  find("#trouble").hidden = !text;
  setText(find("#trouble"), text);
}

export function showWaiting(isWaiting) {
  find("#waiting").hidden = !isWaiting;
}

/** What the list of panels has to say, about itself and about the one shown. */
export function listWarnings(list, info, lastDay) {
  const warnings = Object.entries(list.unavailable).map(
    ([name, reason]) => `the panel “${name}” cannot be read now: ${reason}`,
  );
  if (info?.failure) warnings.push(info.failure);
  else if (lastDay < info?.days) warnings.push(`not shown yet: ${info.lag}`);
  return warnings;
}

export function showWarnings(warnings) {
  const texts = [...new Set(warnings)].map(sentence);
  const list = find("#warnings");
  if (list.textContent === texts.join("")) return;
  list.replaceChildren(...texts.map((text) => element("li", {}, text)));
}

find("#panel").onchange = ({ target }) => choose({ panel: target.value, t: 0, series: "" });
onPress(find("#views"), (view) => choose({ view }));
find("#sign-in").onsubmit = (event) => {
  event.preventDefault();
  setToken(find("#token").value.trim());
  event.target.reset();
  choose({});
};
