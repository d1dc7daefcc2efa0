// The book's morning report, on the page and as a file.

import { ask, panelAddress, post } from "../api.js";
import { Card, Nothing } from "../card.js";
import { find, findAll, save, setText, tile } from "../dom.js";
import { covered, level, money, percent, ratio, sentence, span } from "../format.js";
import { POOLED } from "../models.js";
import { state } from "../state.js";
import { questionOf } from "./book.js";
import { currentBook, inFormsWords } from "./editor.js";
import { drawAfterTrades, drawChange, drawLimits, drawStress, LOW_COVERAGE } from "./morning.js";
import { drawBacktest, drawWorstDays } from "./past.js";
import { drawPositions } from "./positions.js";
import { showUnknown } from "./unknown.js";

const NEEDS_RETURNS =
  "a portfolio's risk needs returns, which show how series move together, and this panel has " +
  "none; choose another, or send prices to a new one";
const FILES = {
  html: "text/html",
  xlsx: "application/vnd.openxmlformats-officedocument.spreadsheetml.sheet",
};
// The book that each report was asked about, and the report on the page.
const books = new WeakMap();
let shown;

async function askReport(day) {
  find("#holdings").hidden = day.model !== POOLED;
  if (day.model !== POOLED) throw new Nothing(NEEDS_RETURNS);
  const book = await currentBook(day);
  if (!book.holdings) throw new Nothing("paste or drop your holdings, to see what they can lose");
  const { horizon, alpha } = state;
  const body = JSON.stringify(questionOf(book));
  const answer = await ask(day, "report", { horizon, alpha }, body).catch((error) => {
    throw Object.assign(error, { book, message: inFormsWords(error.message) });
  });
  books.set(answer, book);
  return answer;
}

async function load(day) {
  try {
    const answer = await askReport(day);
    showUnknown();
    return [answer];
  } catch (error) {
    const isUnknown = error.problem?.unknown && error.problem.field === "holdings";
    showUnknown(error.book, isUnknown && error.problem);
    throw isUnknown ? new Nothing("") : error;
  }
}

function tiles(answer, whole) {
  const { gross, net, cash, horizon, alpha, beta, coverage, tracking_error: tracking } = answer;
  const amount = (name) => money(answer[name], gross);
  const share = (name, digits) => `${percent(answer[name] / whole.value, digits)} of ${whole.name}`;
  const loss = (title, name) =>
    tile(`${title}, ${level(1 - alpha)}`, amount(name), `${share(name)}, next ${span(horizon)}`);
  const others = `net ${money(net, gross)}${cash ? `; cash ${money(cash, gross)}` : ""}`;
  return [
    loss("Value at risk", "value_at_risk"),
    coverage < LOW_COVERAGE &&
      tile("Coverage", covered(coverage), "of gross has prices of its own", "caution"),
    loss("Expected shortfall", "expected_shortfall"),
    tile("Volatility, daily", amount("volatility"), `${share("annualised_volatility", 1)} a year`),
    tile("Gross value", amount("gross"), others),
    beta !== null && tile("Beta", ratio(beta), `to ${answer.market}`),
    tracking !== null && tile("Tracking error", percent(tracking), "of NAV a year"),
  ].filter(Boolean);
}

function draw(report) {
  shown = report;
  const { portfolio: answer } = report;
  const { nav, gross } = answer;
  const whole = nav > 0 ? { value: nav, name: "NAV" } : { value: gross, name: "gross" };
  const alone = answer.positions.reduce((sum, row) => sum + row.standalone_value_at_risk, 0);
  find("#totals").replaceChildren(...tiles(answer, whole));
  for (const heading of findAll("#report .of-whole")) setText(heading, `Of ${whole.name}`);
  find("#contributions .note").textContent =
    "These add up to the value at risk; a hedge's is negative. Held one by one, the positions " +
    `would risk ${money(alone, gross)}.`;
  drawChange(answer);
  drawStress(report.stress.scenarios, gross, whole.value);
  drawLimits(report.limits);
  drawAfterTrades(answer);
  drawPositions(answer);
  drawWorstDays(answer, whole.value);
  return drawBacktest(answer);
}

/** The report that is on the page, though another day may have come since. */
async function download(suffix) {
  const [book, { panel, t, date, horizon, alpha }] = [books.get(shown), shown.portfolio];
  const { title, notes, warnings } = book;
  const body = JSON.stringify({ ...questionOf(book), title, notes, warnings });
  const address = panelAddress(panel, "report", { t, horizon, alpha });
  save(await post(address, body, undefined, FILES[suffix]), `${panel}-report-${date}.${suffix}`);
}

for (const button of find("#report-files").children) {
  const say = (message) => setText(find("#change .error"), message);
  button.onclick = () =>
    download(button.value).then(
      () => say(""),
      (error) => say(sentence(error.message)),
    );
}

export const report = new Card(find("#report"), load, draw);
