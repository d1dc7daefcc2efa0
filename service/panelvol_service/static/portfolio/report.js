// What the book can lose.

import { ask } from "../api.js";
import { Card, Nothing } from "../card.js";
import { find, tile } from "../dom.js";
import { level, money, percent, span } from "../format.js";
import { POOLED } from "../models.js";
import { state } from "../state.js";
import { currentBook } from "./editor.js";
import { drawBacktest, drawWorstDays } from "./past.js";
import { drawPositions } from "./positions.js";
import { showUnknown } from "./unknown.js";

const NEEDS_RETURNS =
  "a portfolio's risk needs returns, which show how series move together. This panel holds " +
  "variances; choose another, or send prices to a new one";

async function askReport(day) {
  find("#holdings").hidden = day.model !== POOLED;
  if (day.model !== POOLED) throw new Nothing(NEEDS_RETURNS);
  const book = await currentBook(day);
  if (!book.holdings) throw new Nothing("paste or drop your holdings, to see what they can lose");
  const body = { holdings: Object.fromEntries(book.holdings), skip_unknown: book.skipUnknown };
  const { horizon, alpha } = state;
  return ask(day, "portfolio", { horizon, alpha }, JSON.stringify(body)).catch((error) => {
    throw Object.assign(error, { book });
  });
}

async function load(day) {
  try {
    const answer = await askReport(day);
    showUnknown();
    return [answer];
  } catch (error) {
    const matches = error.problem?.unknown;
    showUnknown(error.book, matches);
    throw matches ? new Nothing("") : error;
  }
}

function tiles(answer) {
  const { gross, net, cash, horizon, alpha } = answer;
  const amount = (name) => money(answer[name], gross);
  const share = (name, digits) => `${percent(answer[name] / gross, digits)} of gross`;
  const loss = (title, name) =>
    tile(`${title}, ${level(1 - alpha)}`, amount(name), `${share(name)}, next ${span(horizon)}`);
  const others = `net ${money(net, gross)}${cash ? `; cash ${money(cash, gross)}` : ""}`;
  return [
    loss("Value at risk", "value_at_risk"),
    loss("Expected shortfall", "expected_shortfall"),
    tile("Volatility, daily", amount("volatility"), `${share("annualised_volatility", 1)} a year`),
    tile("Gross value", amount("gross"), others),
  ];
}

function draw(answer) {
  const alone = answer.positions.reduce((sum, row) => sum + row.standalone_value_at_risk, 0);
  find("#totals").replaceChildren(...tiles(answer));
  find("#contributions .note").textContent =
    "These add up to the value at risk; a hedge's is negative. Held one by one, the positions " +
    `would risk ${money(alone, answer.gross)}.`;
  drawPositions(answer);
  drawWorstDays(answer);
  return drawBacktest(answer);
}

export const report = new Card(find("#report"), load, draw);
