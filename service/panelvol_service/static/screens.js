// What surrounds the cards: the panel picker, warnings, and the screens for no token or no data.

import { hasToken, setToken } from "./api.js";
import { element, find, findAll, onPress, press, setOptions, setValue } from "./dom.js";
import { counted, sentence } from "./format.js";
import { choose, state } from "./state.js";

function showScreen(name) {
  for (const node of findAll("[data-screen]")) {
    node.hidden = !node.dataset.screen.split(" ").includes(name);
  }
}

/** Only on a change, so that text can be selected while the page polls. */
function setText(selector, text) {
  const node = find(selector);
  if (node.textContent !== text) node.textContent = text;
}

export function showPanels(names) {
  setOptions(find("#panel"), names);
  setValue(find("#panel"), state.panel);
}

export function showView() {
  showScreen("panel");
  press(find("#views"), state.view);
  for (const view of findAll("[data-view]")) view.hidden = view.dataset.view !== state.view;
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
  setText("#own-command", replay("prices.csv") + chosen);
  setText("#simulated-command", simulated);
}

export function askForToken() {
  showScreen("token");
  find("#token-refused").hidden = !hasToken();
  find("#token").focus();
}

export function showTrouble(text) {
  find("#trouble").hidden = !text;
  setText("#trouble", text);
}

/** What the list of panels has to say, about itself and about the one shown. */
export function listWarnings(list, info) {
  const warnings = Object.entries(list.unavailable).map(
    ([name, reason]) => `the panel “${name}” cannot be read now: ${reason}`,
  );
  if (info?.failure) warnings.push(info.failure);
  else if (info?.pending_days) {
    warnings.push(
      `not shown yet: ${counted(info.pending_days, "stored day")}, up to ${info.last_date}. ` +
        "Days enter when their batch is full or the panel is flushed",
    );
  }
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
