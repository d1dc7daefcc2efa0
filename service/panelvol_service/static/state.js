// What the user has chosen. It lives in the address, so a view can be reloaded or sent on.

const VIEWS = ["risk", "portfolio", "model"];
const DEFAULTS = {
  panel: "",
  view: "risk",
  // With neither, the page follows the latest day. A backfill moves `t`, so it becomes a date.
  date: "",
  t: 0,
  series: "",
  // Each table's search box, order and page.
  names: "",
  sort: "-value_at_risk",
  page: 0,
  held: "",
  held_sort: "-contribution",
  held_page: 0,
  all_surprises: false,
  horizon: 1,
  alpha: 0.01,
  span: 504,
  smoothed: false,
  merge: "exact",
  // Whose own chains are shown. By default, the worst.
  block: "",
};

/** What means nothing on another panel. */
export const UNCHOSEN = { date: "", t: 0, series: "", block: "", page: 0, held_page: 0 };
export const choices = {};
export const redraw = () => dispatchEvent(new Event("redraw"));

/** Record choices, without drawing the page again. */
export function settle(given, method = "replaceState") {
  Object.assign(choices, given);
  const chosen = Object.entries(choices).filter(([name, value]) => value !== DEFAULTS[name]);
  const hash = `#${new URLSearchParams(chosen)}`;
  try {
    if (hash !== (location.hash || "#")) history[method](null, "", hash);
  } catch {
    // Browsers limit how often the address may change. The next poll writes it.
  }
}

/** Back undoes it, unless it `isTyped` a letter at a time. */
export function choose(given, { isTyped = false } = {}) {
  settle(given, isTyped ? "replaceState" : "pushState");
  redraw();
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
    choices[name] = parse(given.get(name), fallback);
  }
  if (!VIEWS.includes(choices.view)) choices.view = DEFAULTS.view;
  redraw();
}

readAddress();
addEventListener("popstate", readAddress);
