// The book's morning report, on the page and as a file.

import { ask, panelAddress, post } from "../api.js";
import { Card, Nothing } from "../card.js";
import { find, save, setText } from "../dom.js";
import { sentence } from "../format.js";
import { POOLED } from "../models.js";
import { state } from "../state.js";
import { questionOf } from "./book.js";
import { currentBook, inFormsWords } from "./editor.js";
import { drawBacktest } from "./past.js";
import { drawPositions } from "./positions.js";
import { drawSections } from "./sections.js";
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

function draw(report) {
  shown = report;
  drawSections(report.sections);
  drawPositions(report.portfolio);
  return drawBacktest(report.portfolio);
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
  const say = (message) => setText(find("#report .body .error"), message);
  button.onclick = () =>
    download(button.value).then(
      () => say(""),
      (error) => say(sentence(error.message)),
    );
}

export const report = new Card(find("#report"), load, draw);
