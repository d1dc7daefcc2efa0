// The form that takes holdings. The service reads them, as it does for the command line.

import { ask, post, withQuery } from "../api.js";
import { element, find, findAll, setText, setValue } from "../dom.js";
import { sentence } from "../format.js";
import { choose, state } from "../state.js";
import { bookFrom, bookOf, exampleBook, keepBook, NO_BOOK, plainAmount } from "./book.js";

// The panel of `panelvol demo`.
const DEMO = "demo";
const FLAG = /(?:\w+ \()?--([a-z]+(?:-[a-z]+)*)\)?/g;

const form = find("#holdings");
const text = find("#holdings-text");
// Each is named after a parameter of the route that reads holdings.
const options = findAll("input[name]", form);
// Each is named after an argument of the report.
const terms = findAll("[data-term]", form);
const picker = find("#holdings-file");
// A file that was refused, perhaps only for want of an option.
let waitingFile;
let shown;
let shownDay;
// Only the latest reading counts.
let reading;

function complain(message) {
  setText(find("#holdings-error"), message && sentence(message));
}

function show(book) {
  shown = book;
  waitingFile = undefined;
  setValue(text, book.text);
  for (const input of options) setValue(input, book.options[input.name] ?? "");
  for (const input of terms) setValue(input, book.terms[input.dataset.term] ?? "");
  form.classList.remove("edited");
  // It would take the place of the user's own.
  find("#holdings-example").hidden = Boolean(book.holdings);
  const items = (remarks, className) =>
    remarks.map((remark) => element("li", { className }, sentence(remark)));
  find("#holdings-remarks").replaceChildren(
    ...items(book.warnings, "caution"),
    ...items(book.notes, "quiet"),
  );
  complain("");
}

export function setBook(book, panel = state.panel) {
  keepBook(panel, book);
  choose({});
}

async function example(day) {
  const { horizon, alpha } = state;
  return exampleBook((await ask(day, "risk", { horizon, alpha })).risks);
}

/** The panel's book, which the form then shows. The demo starts with an example. */
export async function currentBook(day) {
  const { panel } = day.info;
  const book = bookOf(panel) ?? NO_BOOK;
  shownDay = day;
  if (book !== shown) show(book);
  const isUntouched = () => state.panel === DEMO && !bookOf(DEMO) && !text.value;
  const first = isUntouched() && (await example(day));
  if (!first || !isUntouched()) return book;
  keepBook(panel, first);
  show(first);
  return first;
}

const filled = (inputs, nameOf) =>
  Object.fromEntries(inputs.map((input) => [nameOf(input), input.value.trim() || undefined]));

function readHoldings(body, parameters) {
  const address = withQuery("v1/holdings", { ...parameters, panel: shownDay?.info.panel });
  return post(address, body, "application/octet-stream");
}

/** A file's holdings are written into the form as values, so that they can be edited. */
async function read(file) {
  const typed = { text: text.value, options: filled(options, ({ name }) => name) };
  const given = filled(terms, ({ dataset }) => dataset.term);
  const capital = typed.options.capital && plainAmount(typed.options.capital);
  const parameters = { ...typed.options, exposures: true, capital, filename: file?.name };
  const body = file ? await file.arrayBuffer() : typed.text;
  // What a file said beside its columns holds until the text is edited.
  const isSame = !file && shown?.holdings && isShown(typed);
  const found = isSame ? shown : await readHoldings(body, parameters);
  const trades = given.trades && (await readHoldings(given.trades, { filename: "trial trades" }));
  const holdings = isSame ? shown.holdings : Object.entries(found.holdings);
  const kept = holdings.filter(([name]) => shown?.derivatives.includes(name)).map(([name]) => name);
  return bookFrom(holdings, {
    ...found,
    contracts: isSame ? shown.contracts : found.options,
    ...(file ? { options: {}, notes: [`from ${file.name}`, ...found.notes] } : typed),
    derivatives: file ? found.derivatives : [...new Set([...found.derivatives, ...kept])],
    terms: given,
    trades: trades?.holdings ?? {},
    skipUnknown: false,
  });
}

function isShown({ text, options }) {
  return text === shown.text && JSON.stringify(options) === JSON.stringify(shown.options);
}

/** The service names the command line's flags, for most of which the form has fields. */
export function inFormsWords(message) {
  const labels = findAll("label", form).map((label) => label.firstChild.textContent.trim());
  return message.replace(/pass (?=--)/g, "fill in ").replace(FLAG, (flag, words) => {
    const wanted = words.replace("-", " ").replace(/^(limit)$/, "$1s");
    const label = labels.find((each) => each.toLowerCase().replace("trial ", "") === wanted);
    return label ? `“${label}”` : flag;
  });
}

export function focusOn(field) {
  const input = [...options, ...terms].find((each) => (each.name || each.dataset.term) === field);
  if (input?.closest("details")) input.closest("details").open = true;
  input?.focus();
}

function explain({ message, problem }) {
  complain(inFormsWords(message));
  focusOn(problem?.field);
}

async function take(file) {
  const [panel, attempt] = [state.panel, (reading = {})];
  if (!file && !text.value.trim()) return clear();
  waitingFile = file;
  form.classList.add("edited");
  try {
    const book = await read(file);
    if (attempt === reading) setBook(book, panel);
  } catch (error) {
    if (attempt === reading) explain(error);
  }
}

function clear() {
  reading = undefined;
  show(NO_BOOK);
  setBook(NO_BOOK);
}

async function showExample() {
  const book = await example(shownDay);
  if (book) setBook(book);
  else complain("no series has a forecast yet, so there is no example");
}

form.onsubmit = (event) => {
  event.preventDefault();
  take(waitingFile);
};
form.oninput = () => form.classList.add("edited");
text.onpaste = () => {
  if (shown?.isExample && text.value === shown.text) text.select();
};
text.oninput = ({ inputType }) => {
  waitingFile = reading = undefined;
  if (inputType === "insertFromPaste") take();
};
text.onkeydown = ({ key, ctrlKey, metaKey }) => {
  if (key === "Enter" && (ctrlKey || metaKey)) form.requestSubmit();
};
picker.onchange = () => {
  if (picker.files.length) take(picker.files[0]);
  picker.value = "";
};
find("#holdings-open").onclick = () => picker.click();
find("#holdings-clear").onclick = clear;
find("#holdings-example").onclick = () => showExample().catch((error) => complain(error.message));

// Anywhere on the page, as a near miss would otherwise make the browser leave it.
const carriesFile = (event) =>
  state.view === "portfolio" && event.dataTransfer.types.includes("Files");
document.ondragover = (event) => {
  if (!carriesFile(event)) return;
  event.preventDefault();
  form.classList.add("target");
};
document.ondragleave = () => form.classList.remove("target");
document.ondrop = (event) => {
  if (!carriesFile(event)) return;
  event.preventDefault();
  form.classList.remove("target");
  const { files } = event.dataTransfer;
  if (files.length === 1) take(files[0]);
  else complain("drop one file, which holds the whole book");
};
