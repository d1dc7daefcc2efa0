// A chart of gains and losses against a limit, which one wild value cannot flatten.

import { colour, dots, line, padded, strokes } from "./charts.js";
import { quantile } from "./format.js";

// A value is off the scale when it is this many times a large but ordinary one.
const FENCE = 5;
const ORDINARY_SHARE = 0.97;
const MOST_LABELS = 4;

/** A bad price makes two wild moves, so even a short run has two to spare. */
function fence(values) {
  const sizes = values.filter(Boolean).map(Math.abs);
  const share = Math.min(ORDINARY_SHARE, (sizes.length - 3) / (sizes.length - 1));
  return sizes.length < 5 ? Infinity : FENCE * quantile(sizes, share);
}

/** It holds 0 and whatever is not wild. A typical limit always fits, however calm the moves. */
function rangeOf(moves, limits) {
  const drawn = limits.filter((limit) => limit !== null);
  const farthest = Math.max(fence(moves), drawn.length ? 2 * Math.abs(quantile(drawn, 0.5)) : 0);
  const kept = [0, ...moves, ...drawn].filter((value) => Math.abs(value) <= farthest);
  const [low, high] = [quantile(kept, 0), quantile(kept, 1)];
  return low < high ? padded(low, high) : [-0.01, 0.01];
}

/** The largest on each side, inwards of its mark. */
function labels(days, wild, write) {
  const middle = days[days.length >> 1].date;
  const largest = wild.toSorted((a, b) => Math.abs(b.move) - Math.abs(a.move));
  const isApart = (a, b) => a.edge !== b.edge || Math.abs(a.index - b.index) > days.length / 6;
  const apart = largest.filter((day, at) => largest.slice(0, at).every((o) => isApart(day, o)));
  return apart.slice(0, MOST_LABELS).map(({ date, move, edge }) => ({
    x: date,
    y: edge,
    text: write(move),
    showarrow: false,
    xanchor: date < middle ? "left" : "right",
    xshift: date < middle ? 6 : -6,
    font: { size: 11, color: colour("caution") },
  }));
}

/**
 * `days` have a `date`, a `move`, a `limit` and a `breach`. `write` turns an amount into text.
 * Gives the traces, the range of their axis, and the labels of the moves that lie beyond it.
 */
export function breachChart(days, { moveName, limitName, write }) {
  const of = (name, some = days) => some.map((day) => day[name]);
  const known = days.filter((day) => day.move !== null);
  const [low, high] = rangeOf(of("move", known), of("limit"));
  const inset = 0.025 * (high - low);
  const wild = known
    .map((day, index) => ({ ...day, index, edge: day.move < 0 ? low + inset : high - inset }))
    .filter(({ move }) => move < low || move > high);
  const hover = (name, values) => ({
    name,
    text: values.map((value) => (value === null ? "" : write(value))),
    hovertemplate: "%{text}",
  });
  const spots = (some, shade, size) => dots(of("date", some), of("move", some), shade, size);
  const edges = dots(of("date", wild), of("edge", wild), "caution-mark", 11);
  edges.marker.symbol = wild.map(({ move }) => (move < 0 ? "triangle-down" : "triangle-up"));
  const traces = [
    strokes(
      of("date", known),
      known.map(() => 0),
      of("move", known),
      "faint",
      1.2,
    ),
    line(of("date"), of("move"), "faint", 0, hover(moveName, of("move"))),
    line(of("date"), of("limit"), "loss", 1.2, hover(limitName, of("limit").map(size))),
    spots(known.slice(-1), "muted", 6),
    spots(
      known.filter((day) => day.breach),
      "loss",
      7,
    ),
    edges,
  ];
  return { traces, range: [low, high], annotations: labels(days, wild, write) };
}

const size = (value) => (value === null ? null : Math.abs(value));
