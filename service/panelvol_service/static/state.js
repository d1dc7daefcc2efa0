// What the user has chosen. It lives in the address, so a view can be reloaded or sent on.

const VIEWS = ["risk", "portfolio", "model"];
const DEFAULTS = {
  panel: "",
  view: "risk",
  // 0 follows the latest day.
  t: 0,
  series: "",
  // The search box: a part of a name, or a list.
  names: "",
  horizon: 1,
  alpha: 0.01,
  span: 504,
  smoothed: false,
  merge: "exact",
  // Whose own chains are shown. By default, the worst.
  block: "",
};

export const state = {};
let changed = () => {};

export function onChange(listener) {
  changed = listener;
}

/** Record a choice without asking for the page to be drawn again. */
export function settle(choices) {
  Object.assign(state, choices);
  const chosen = Object.entries(state).filter(([name, value]) => value !== DEFAULTS[name]);
  const hash = `#${new URLSearchParams(chosen)}`;
  if (hash !== (location.hash || "#")) history.replaceState(null, "", hash);
}

export function choose(choices) {
  settle(choices);
  changed();
}

function parse(text, fallback) {
  if (text === null) return fallback;
  if (typeof fallback === "boolean") return text === "true";
  if (typeof fallback === "number") return Number(text) > 0 ? Number(text) : fallback;
  return text;
}

function readAddress() {
  const given = new URLSearchParams(location.hash.slice(1));
  for (const [name, fallback] of Object.entries(DEFAULTS)) {
    state[name] = parse(given.get(name), fallback);
  }
  if (!VIEWS.includes(state.view)) state.view = DEFAULTS.view;
  changed();
}

readAddress();
addEventListener("hashchange", readAddress);
