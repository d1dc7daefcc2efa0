// Each parameter's posterior density, under the chosen merge.

import { ask, request } from "../api.js";
import { Card } from "../card.js";
import { axis, colour, column, padded, plot } from "../charts.js";
import { element, find, setOptions, setValue } from "../dom.js";
import { count, counted, estimate, level } from "../format.js";
import { written } from "../periods.js";
import { choose } from "../state.js";
import { keptNote, parameterColumns, ratio, whereKept } from "./parameters.js";

const root = find("#posterior");
const picker = find("#merge");
let merges;

/** The service's own description of its routes says which merges it has. */
async function listMerges() {
  const { paths } = await request("openapi.json");
  const { parameters } = paths["/v1/panels/{panel}/posterior"].get;
  return parameters.find((parameter) => parameter.name === "merge").schema.enum;
}

async function load(now) {
  merges ??= await listMerges();
  const chosen = merges.includes(now.merge) ? now.merge : "exact";
  setOptions(picker, merges);
  setValue(picker, chosen);
  const merged = async (merge, remark = "") => {
    const asked = ["posterior", "posterior/draws"].map((route) => ask(now, route, { merge }));
    return [...(await Promise.all(asked)), merge, remark];
  };
  const exact = () => merged("exact", ` ${keptNote(now)}, so this is the exact merge.`);
  return whereKept(merged(chosen), exact);
}

function summaryLines(summary, answer) {
  const shown = (field) =>
    summary.sd < 1e-5 ? summary[field].toPrecision(4) : estimate(summary[field], summary.sd);
  const note = (text) => element("p", { className: "note" }, text);
  const [plain, robust] = ["", "robust_"].map(
    (kind) => `${shown(`${kind}lower`)} to ${shown(`${kind}upper`)}`,
  );
  const interval = `${level(answer.level)} interval`;
  const lines = answer.quote_robust
    ? [`Robust ${interval}, shaded: ${robust}`, `If values were independent: ${plain}`]
    : [`${interval}, shaded: ${plain}`, `Robust: ${robust}`];
  return [element("p", { className: "figure" }, shown("mean")), ...lines.map(note)];
}

function plotDensity(chart, draws, summary, kind) {
  const [lower, upper] = [summary[`${kind}lower`], summary[`${kind}upper`]];
  const density = {
    type: "violin",
    x: draws,
    side: "positive",
    spanmode: "hard",
    points: false,
    width: 2,
    y0: 0,
    line: { color: colour("accent"), width: 1.6 },
    fillcolor: colour("accent-band"),
    hoverinfo: "skip",
  };
  const interval = { type: "rect", x0: lower, x1: upper, yref: "paper", y0: 0, y1: 1 };
  return plot(chart, [density], {
    xaxis: axis({
      showgrid: false,
      fixedrange: true,
      nticks: 6,
      ...(kind && { range: padded(lower, upper) }),
      ticks: "outside",
      tickcolor: colour("line"),
    }),
    yaxis: axis({ visible: false, fixedrange: true, range: [0, 1.08] }),
    shapes: [{ ...interval, fillcolor: colour("accent-wash"), line: { width: 0 }, layer: "below" }],
  });
}

const evidence = (answer) => count(Number(answer.log_evidence.toFixed(1))).replace("-", "−");

function describe(answer, merge) {
  const { observations, series, scored_blocks: blocks, date, diagnostics } = answer;
  if (!observations) return "This is the prior: no observation is scored yet.";
  const { r_hat: rHat, ess, distance_from_exact: distance } = diagnostics;
  return (
    `From ${counted(observations, "observation")} of ${count(series)} series in ` +
    `${counted(blocks, "block")}, up to ${written(date)}. R-hat ${ratio(rHat, 3)}, ` +
    `effective sample size ${count(Math.round(ess))}.` +
    (distance === null ? "" : ` It lies ${distance.toFixed(1)} sd from the exact merge.`) +
    (answer.merge === merge
      ? ""
      : ` This model has no exact merge, so this is the ${answer.merge} merge.`) +
    ` Model: ${answer.model}` +
    (answer.log_evidence === null ? "." : `, with a log evidence of ${evidence(answer)}.`) +
    " The robust interval allows for values that are alike within a period or within a series" +
    (answer.quote_robust ? ". It is much the wider here, so quote it." : ".")
  );
}

async function draw(answer, { draws, parameters }, merge, remark) {
  const columns = parameterColumns(root, parameters, { explained: true });
  find(".note", root).textContent = describe(answer, merge) + remark;
  for (const { name, text } of columns) {
    text.replaceChildren(...summaryLines(answer.parameters[name], answer));
  }
  const kind = answer.quote_robust ? "robust_" : "";
  for (const { name, chart } of columns) {
    await plotDensity(chart, column(draws, name), answer.parameters[name], kind);
  }
}

picker.onchange = () => choose({ merge: picker.value });

export const posterior = new Card(root, load, draw);
