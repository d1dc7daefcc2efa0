// Plotly, in the page's colours. It reads text as markup, so a user's names go through `plain`.

import { ServiceError } from "./api.js";
import { element, find } from "./dom.js";

const TOUCH = matchMedia("(pointer: coarse)");
let loading;

/** The bundle is large, so tables do not wait for it. */
function loadPlotly() {
  loading ??= new Promise((onload, failed) => {
    const onerror = () => {
      loading = undefined;
      failed(new ServiceError("the charts could not be loaded", 0));
    };
    document.head.append(element("script", { src: "static/plotly.min.js", onload, onerror }));
  });
  return loading;
}

export function colour(name) {
  return getComputedStyle(document.documentElement).getPropertyValue(`--${name}`).trim();
}

export function axis(settings = {}) {
  return {
    gridcolor: colour("line"),
    zeroline: false,
    automargin: true,
    ticklabelstandoff: 4,
    // On a touch screen, a drag must scroll the page.
    fixedrange: TOUCH.matches,
    ...settings,
  };
}

export const plain = (text) => text.replaceAll("&", "&amp;").replaceAll("<", "&lt;");

export const title = (text) => ({ text, standoff: 6, font: { size: 12 } });

export function line(x, y, name, width, settings = {}) {
  return { x, y, mode: "lines", line: { color: colour(name), width }, ...settings };
}

export function dots(x, y, name, size, settings = { hoverinfo: "skip" }) {
  return { x, y, mode: "markers", marker: { color: colour(name), size }, ...settings };
}

export function band(x, lower, upper, name, settings = {}) {
  const edge = { ...line(x, lower, name, 0), hoverinfo: "skip", ...settings };
  return [edge, { ...edge, y: upper, fill: "tonexty", fillcolor: colour(name) }];
}

/** Vertical strokes as one path, which draws far faster than thousands of bars. */
export function strokes(x, from, to, name, width) {
  const xs = x.flatMap((at) => [at, at, null]);
  const ys = x.flatMap((_, index) => [from[index], to[index], null]);
  return line(xs, ys, name, width, { hoverinfo: "skip" });
}

export function padded(low, high) {
  const margin = 0.08 * (high - low);
  return [low - margin, high + margin];
}

export const column = (rows, name) => rows.map((row) => row[name]);

// A chart that was hidden while the window changed has the wrong size when it returns.
const resizer = new ResizeObserver((entries) => {
  for (const { target } of entries) {
    const width = target.offsetWidth;
    if (width && Math.abs(width - find("svg", target).clientWidth) > 1) Plotly.Plots.resize(target);
  }
});

export function discard(node) {
  resizer.unobserve(node);
  globalThis.Plotly?.purge(node);
}

export async function plot(node, traces, layout) {
  await loadPlotly();
  const { fontFamily } = getComputedStyle(node);
  const theme = {
    font: { family: fontFamily, size: 12, color: colour("muted") },
    paper_bgcolor: colour("surface"),
    plot_bgcolor: colour("surface"),
    hoverlabel: {
      bgcolor: colour("surface"),
      bordercolor: colour("line"),
      font: { family: fontFamily, color: colour("text") },
    },
    margin: { l: 8, r: 8, t: 8, b: 24 },
    showlegend: false,
    dragmode: TOUCH.matches ? false : "zoom",
  };
  await Plotly.react(node, traces, { ...theme, ...layout }, { displayModeBar: false });
  resizer.observe(node);
}
