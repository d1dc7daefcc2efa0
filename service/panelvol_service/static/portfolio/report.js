// The book's morning report, on the page and as a file.

import { ask, panelAddress, request } from "../api.js";
import { Card, Nothing } from "../card.js";
import { find, save, setText } from "../dom.js";
import { POOLED } from "../models.js";
import { sentence } from "../wording.js";
import { NO_BOOK, questionOf } from "./book.js";
import { focusOn, showBook } from "./editor.js";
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

async function load(now) {
  const { horizon, alpha, model } = now;
  let book, problem;
  try {
    find("#holdings").hidden = model !== POOLED;
    if (model !== POOLED) throw new Nothing(NEEDS_RETURNS);
    book = await showBook(now);
    if (!book.holdings) throw new Nothing("paste or drop your holdings, to see what they can lose");
    const answer = await ask(now, "report", { horizon, alpha }, JSON.stringify(questionOf(book)));
    return [answer, now.held, now.held_sort, now.held_page];
  } catch (error) {
    problem = error.problem?.unknown && error.problem.field === "holdings" && error.problem;
    throw problem ? new Nothing("") : error;
  } finally {
    if (!now.isOld) showUnknown(book, problem);
  }
}

function draw({ sections, portfolio }) {
  find("#needs-nav").hidden = !portfolio.needs_nav;
  drawSections(sections);
  drawPositions(portfolio, report.now);
  return drawBacktest(portfolio);
}

/** The report that is on the page, though another day may have come since. */
async function download(suffix) {
  const { panel, date, horizon, alpha, book } = report.now;
  const { title, notes, warnings } = book;
  const body = JSON.stringify({ ...questionOf({ ...NO_BOOK, ...book }), title, notes, warnings });
  const address = panelAddress(panel, "report", { date, horizon, alpha });
  const file = await request(address, { body, accept: FILES[suffix] });
  save(file, `${panel}-report-${date}.${suffix}`);
}

for (const button of find("#report-files").children) {
  const say = (message) => setText(find("#report .body .error"), message);
  button.onclick = () =>
    download(button.value).then(
      () => say(""),
      (error) => say(sentence(error.message)),
    );
}
find("#needs-nav button").onclick = () => focusOn("nav");

export const report = new Card(find("#report"), load, draw);
