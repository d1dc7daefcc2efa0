// One series: its returns against value at risk, above its volatility.

import { ask } from "../api.js";
import { breachChart } from "../breaches.js";
import { Card, Nothing } from "../card.js";
import { axis, band, column, line, plot, title } from "../charts.js";
import { find, onPress, press, setText, setValue } from "../dom.js";
import { count, counted, LEVEL, level, percent, quantile } from "../format.js";
import { POOLED } from "../models.js";
import { choose } from "../state.js";
import { askForecast, badge, rowsOf, shownSeries, statusOf } from "./rows.js";

// A peak of this many times the median, as after a bad price, gets a logarithmic axis.
const HIGHEST_LINEAR = 6;

const root = find("#series");

/** The chosen series' name, once it is known to have something to show. */
export async function quotedSeries(now) {
  const [name, forecast] = await Promise.all([shownSeries(now), askForecast(now)]);
  const row = rowsOf(forecast).find((each) => each.series === name);
  if (!now.isOld) {
    setText(find("h2", root), name || "Series");
    find(".status", root).replaceChildren(row ? badge(statusOf(row, forecast)) : "");
  }
  if (!row?.last_date) throw new Nothing(`this series has not moved by ${now.date}`);
  return name;
}

async function load(now) {
  setValue(find("#span"), now.span);
  press(find("#smoothing"), now.smoothed);
  const series = await quotedSeries(now);
  const { smoothed, horizon, alpha, span: limit } = now;
  if (now.model !== POOLED)
    return [await ask(now, "volatility", { series, smoothed, alpha, limit, level: LEVEL })];
  return [await ask(now, "risk/history", { series, horizon, alpha, limit })];
}

const scaled = (value, factor) => (value === null ? null : value * factor);

/** In the units of its value at risk. A variance has no sign, so it is drawn upwards. */
function toDay(row) {
  const { date, breach, value_at_risk: risk } = row;
  if ("variance" in row) return { date, breach, move: Math.sqrt(row.variance), limit: risk };
  const move = "loss" in row ? scaled(row.loss, -1) : row.return;
  return { date, breach, move, limit: scaled(risk, -1) };
}

function volatilityTraces(rows, periods) {
  const dates = column(rows, "date");
  const middle = line(dates, column(rows, "annualised_volatility"), "accent", 1.6, {
    yaxis: "y2",
    name: "Volatility",
    hovertemplate: "%{y:.1%}",
  });
  if (!("lower" in rows[0])) return [middle];
  const [lower, upper] = ["lower", "upper"].map((end) =>
    rows.map((row) => scaled(row[end], Math.sqrt(periods))),
  );
  middle.customdata = lower.map((value, index) => [value, upper[index]]);
  middle.hovertemplate += " (%{customdata[0]:.1%} to %{customdata[1]:.1%})";
  return [...band(dates, lower, upper, "accent-band", { yaxis: "y2" }), middle];
}

function volatilityAxis(rows) {
  const levels = column(rows, "volatility").filter(Boolean);
  const spread = quantile(levels, 1) / quantile(levels, 0.5);
  const scale =
    spread > HIGHEST_LINEAR ? { type: "log", dtick: spread > 30 ? 1 : "D2" } : { type: "linear" };
  return axis({
    domain: [0, 0.36],
    tickformat: ",~%",
    title: title("Annualised"),
    rangemode: "tozero",
    showticklabels: levels.length > 0,
    minorloglabels: "complete",
    ...scale,
  });
}

function describe(days, { alpha, horizon = 1 }, sides) {
  const judged = days.filter((day) => day.limit !== null && day.move !== null);
  if (days.every((day) => day.limit === null)) {
    return `Still warming up, after ${counted(days.length, "observation")}.`;
  }
  const breaches = count(judged.filter((day) => day.breach).length);
  const overlap =
    horizon > 1 ? " Each period starts on its date; they overlap, so breaches bunch." : "";
  return (
    `The ${level(1 - alpha)} ${horizon}-day value at risk was breached on ${breaches} of ` +
    `${counted(judged.length, "day")}; ${(judged.length * alpha * sides).toFixed(1)} would be ` +
    `expected.${overlap}`
  );
}

function draw(answer) {
  const rows = answer.days ?? answer.volatility;
  const [note, { span, wanted }] = [find(".note", root), series.now];
  find(".chart", root).hidden = find(".legend", root).hidden = !rows.length;
  if (!rows.length) return setText(note, "It has no quote in this period. Choose a longer one.");
  const [days, signed] = [rows.map(toDay), !("variance" in rows[0])];
  const moveName = answer.days ? "Return" : signed ? "Log return" : "Size of move";
  const limitName = `${level(1 - answer.alpha)} value at risk`;
  const { traces, range, annotations } = breachChart(days, { moveName, limitName, write: percent });
  setText(note, describe(days, answer, signed ? 1 : 2));
  find(".legend .wild", root).hidden = !annotations.length;
  return plot(
    find(".chart", root),
    [...traces, ...volatilityTraces(rows, answer.periods_per_year)],
    {
      xaxis: axis({ type: "date", anchor: "y2", showgrid: false, hoverformat: "%Y-%m-%d" }),
      yaxis: axis({ domain: [0.42, 1], range, tickformat: ",~%", title: title(moveName) }),
      yaxis2: volatilityAxis(rows),
      annotations,
      hovermode: "x unified",
      hoversubplots: "axis",
      // A zoom outlasts new days, but not a change of subject.
      uirevision: JSON.stringify([answer.panel, answer.horizon, answer.series, span, wanted]),
    },
  );
}

find("#span").onchange = ({ target }) => choose({ span: Number(target.value) });
onPress(find("#smoothing"), (value) => choose({ smoothed: value === "true" }));

export const series = new Card(root, load, draw);
