// One series: its returns against value at risk, above its volatility.

import { ask } from "../api.js";
import { Card, Nothing } from "../card.js";
import { axis, band, column, dots, line, plot, strokes, title } from "../charts.js";
import { find, onPress, press, setValue } from "../dom.js";
import { count, counted, level } from "../format.js";
import { choose, state } from "../state.js";
import { askForecast, shownSeries } from "./rows.js";

const ANNUALISER = Math.sqrt(252);
// A wider spread than this, as after a bad price, gets a logarithmic axis.
const WIDEST_LINEAR = 30;

const root = find("#series");

async function load(day) {
  const [name, { forecasts }] = await Promise.all([shownSeries(day), askForecast(day)]);
  find("h2", root).textContent = name || "Series";
  setValue(find("#span"), state.span);
  press(find("#smoothing"), state.smoothed);
  const row = forecasts.find((each) => each.series === name);
  if (!row?.last_date) throw new Nothing(`this series has no observation by ${day.date}`);
  const { smoothed, alpha, span: limit } = state;
  return [await ask(day, "volatility", { series: name, smoothed, alpha, limit })];
}

const scaled = (values, factor) => values.map((value) => (value === null ? null : value * factor));

/** A variance has no sign, so its root and its limit are drawn upwards. */
function returnTraces(rows, dates, alpha) {
  const signed = "return" in rows[0];
  const moves = rows.map((row) => (signed ? row.return : Math.sqrt(row.variance)));
  const limits = scaled(column(rows, "value_at_risk"), signed ? -1 : 1);
  const breached = (values) => values.filter((_, index) => rows[index].breach);
  const hovertemplate = "%{y:.2%}";
  return [
    strokes(
      dates,
      moves.map(() => 0),
      moves,
      "faint",
      1.2,
    ),
    line(dates, moves, "faint", 0, { name: "Return", hovertemplate }),
    line(dates, limits, "loss", 1, { name: `${level(1 - alpha)} value at risk`, hovertemplate }),
    dots(dates.slice(-1), moves.slice(-1), "muted", 6),
    dots(breached(dates), breached(moves), "loss", 7),
  ];
}

function volatilityTraces(rows, dates) {
  const [lower, upper] = ["lower", "upper"].map((end) => scaled(column(rows, end), ANNUALISER));
  return [
    ...band(dates, lower, upper, "accent-band", { yaxis: "y2" }),
    line(dates, column(rows, "annualised_volatility"), "accent", 1.6, {
      yaxis: "y2",
      name: "Volatility",
      customdata: lower.map((value, index) => [value, upper[index]]),
      hovertemplate: "%{y:.1%} (%{customdata[0]:.1%} to %{customdata[1]:.1%})",
    }),
  ];
}

function layout(answer) {
  const levels = column(answer.volatility, "volatility").filter(Boolean);
  const type = Math.max(...levels) > WIDEST_LINEAR * Math.min(...levels) ? "log" : "linear";
  return {
    xaxis: axis({ type: "date", anchor: "y2", showgrid: false, hoverformat: "%Y-%m-%d" }),
    yaxis: axis({ domain: [0.47, 1], tickformat: "~%", title: title("Log return") }),
    yaxis2: axis({
      domain: [0, 0.41],
      tickformat: "~%",
      title: title("Annualised"),
      rangemode: "tozero",
      type,
      dtick: type === "log" ? 1 : undefined,
    }),
    hovermode: "x unified",
    hoversubplots: "axis",
    // A zoom outlasts new days, but not a change of subject.
    uirevision: JSON.stringify([answer.panel, answer.series, state.span, state.t]),
  };
}

function describe({ volatility: rows, alpha }) {
  const judged = rows.filter((row) => row.value_at_risk !== null);
  if (!judged.length) return `Still warming up, after ${counted(rows.length, "observation")}.`;
  const expected = judged.length * alpha * ("return" in rows[0] ? 1 : 2);
  return (
    `The ${level(1 - alpha)} one-day value at risk was breached on ${count(judged.filter((row) => row.breach).length)} of ` +
    `${counted(judged.length, "day")}; ${expected.toFixed(1)} would be expected.`
  );
}

function draw(answer) {
  const rows = answer.volatility;
  const dates = column(rows, "date");
  find(".note", root).textContent = describe(answer);
  const traces = [...returnTraces(rows, dates, answer.alpha), ...volatilityTraces(rows, dates)];
  return plot(find(".chart", root), traces, layout(answer));
}

find("#span").onchange = ({ target }) => choose({ span: Number(target.value) });
onPress(find("#smoothing"), (value) => choose({ smoothed: value === "true" }));

export const series = new Card(root, load, draw);
