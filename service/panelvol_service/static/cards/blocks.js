// Each block's sub-posterior, against the merged one.

import { ask } from "../api.js";
import { Card, Nothing } from "../card.js";
import { axis, colour, column, dots, padded, plot, strokes, title } from "../charts.js";
import { find } from "../dom.js";
import { count, counted, level, quantile } from "../format.js";
import { written } from "../periods.js";
import { askExact, keptNote, parameterColumns, ratio, whereKept } from "./parameters.js";

// A block of a few young series has an interval wide enough to flatten the rest.
const UNSCALED_SHARE = 0.03;
const NOTABLE_DISPERSION = 1.3;

const root = find("#blocks");

/** A fast replay can drop a day's draws before they are asked for, so the latest is not named. */
export const dayOf = (t, { last }) => ({ t: t < last.t ? t : undefined, date: undefined });

export async function askBlocks(now) {
  const { scored_blocks: scored } = await askExact(now);
  if (!scored) throw new Nothing("no block has a scored observation by this day");
  const at = (t) => ask(now, "blocks", dayOf(t, now));
  return whereKept(at(now.t), at);
}

async function load(now) {
  const answer = await askBlocks(now);
  const isOwn = answer.t === now.t || now.t === now.last.t;
  const remark = isOwn ? "" : ` ${keptNote(now)}, so this is ${written(answer.date)}.`;
  return [answer, await askExact({ ...now, date: answer.date }), remark];
}

function traces(rows, name, shade) {
  const x = column(rows, "block");
  const field = (suffix) => column(rows, `${name}_${suffix}`);
  const facts = rows.map(
    (row) =>
      `${row.series} series, ${counted(row.n_t, "iteration")}<br>R-hat ${ratio(row.r_hat)}` +
      (row.acceptance_rate === null ? "" : `, acceptance ${row.acceptance_rate.toFixed(2)}`),
  );
  const means = dots(x, field("mean"), shade, 4.5, {
    text: facts,
    hovertemplate: "Block %{x}: %{y:.5~g}<br>%{text}<extra></extra>",
  });
  return [strokes(x, field("lower"), field("upper"), shade, 1), means];
}

function layout(rows, name, merged) {
  const flagged = column(
    rows.filter((row) => row.disagrees),
    `${name}_mean`,
  );
  const low = quantile(column(rows, `${name}_lower`), UNSCALED_SHARE);
  const high = quantile(column(rows, `${name}_upper`), 1 - UNSCALED_SHARE);
  const across = { xref: "paper", x0: 0, x1: 1 };
  return {
    xaxis: axis({
      showgrid: false,
      dtick: rows.length < 12 ? 1 : undefined,
      title: title("Block"),
    }),
    yaxis: axis({
      range: padded(Math.min(low, ...flagged), Math.max(high, ...flagged)),
      nticks: 6,
    }),
    shapes: [
      {
        ...across,
        type: "rect",
        y0: merged.lower,
        y1: merged.upper,
        fillcolor: colour("accent-band"),
        line: { width: 0 },
      },
      {
        ...across,
        type: "line",
        y0: merged.mean,
        y1: merged.mean,
        line: { color: colour("accent"), width: 1.6 },
      },
    ],
    hovermode: "closest",
  };
}

function describe(rows, flagged, answer, merge) {
  const spread = `They lie ${answer.dispersion.toFixed(1)} times as far apart as the model expects`;
  const strays = flagged.length ? `${count(flagged.length)}, in amber` : "none";
  const rHat = ratio(Math.max(...rows.map((row) => row.r_hat ?? Infinity)));
  return (
    `The mean and ${level(answer.level)} interval of ${counted(rows.length, "block")}; the ` +
    `${merge} merge is blue. ${answer.dispersion > NOTABLE_DISPERSION ? `${spread}. ` : ""}Blocks that ` +
    `stand out from the rest: ${strays}. The largest R-hat is ${rHat}.`
  );
}

async function draw(answer, merged, remark) {
  const rows = answer.blocks.filter((row) => row.n_t !== null);
  const [flagged, others] = [true, false].map((flag) =>
    rows.filter((row) => row.disagrees === flag),
  );
  find(".note", root).textContent = describe(rows, flagged, answer, merged.merge) + remark;
  for (const { name, chart } of parameterColumns(root, Object.keys(merged.parameters))) {
    const both = [...traces(others, name, "faint"), ...traces(flagged, name, "caution-mark")];
    await plot(chart, both, layout(rows, name, merged.parameters[name]));
  }
}

export const blocks = new Card(root, load, draw);
