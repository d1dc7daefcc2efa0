// The form that takes holdings. The service reads them, as it does for the command line.

import { ask, request, withQuery } from "../api.js";
import { element, find, findAll, setText, setValue } from "../dom.js";
import { choices } from "../state.js";
import { sentence } from "../wording.js";
import { bookFrom, bytesOf, exampleBook, fileOf, NO_BOOK, plainAmount } from "./book.js";
import { earlierBooks, keepBook, undo } from "./shelf.js";

// The panel of `panelvol demo`.
const DEMO = "demo";

const form = find("#holdings");
const text = find("#holdings-text");
// Each is named after a parameter of the route that reads holdings.
const options = findAll("input[name]", form);
// Each is named after an argument of the report.
const terms = findAll("[data-term]", form);
const fields = [text, ...options, ...terms];
const picker = find("#holdings-file");
// The state that the form shows, and its book.
let shown = {};
let book = NO_BOOK;
// The file that Calculate reads, if not the box, and the options with which it was refused.
let source;
let refusedWith;
// Only the latest reading counts.
let reading;

const nameOf = (field) => field.name || field.dataset.term;
const saved = (field) =>
  (field === text ? book.text : book[field.name ? "options" : "terms"][nameOf(field)]) ?? "";
const isEdited = (field) => field.value.trim() !== saved(field).trim();
const restore = (some) => some.forEach((field) => setValue(field, saved(field)));
const filled = (some) =>
  Object.fromEntries(some.map((field) => [nameOf(field), field.value.trim() || undefined]));
const boxFile = () => (isEdited(text) ? undefined : book.file);
const markEdits = () => form.classList.toggle("edited", fields.some(isEdited));
const complain = (message) => setText(find("#holdings-error"), message && sentence(message));

/** What has been typed and not yet calculated outlasts another tab's change. */
function show(now) {
  const unedited = fields.filter((field) => now.panel !== shown.panel || !isEdited(field));
  [book, refusedWith] = [{ ...NO_BOOK, ...now.book }, undefined];
  restore(unedited);
  source = boxFile();
  markEdits();
  // It would take the place of the user's own.
  find("#holdings-example").hidden = Boolean(book.holdings);
  find("#holdings-undo").hidden = !earlierBooks(now.panel).length;
  const items = (remarks, className) =>
    remarks.map((remark) => element("li", { className }, sentence(remark)));
  find("#holdings-remarks").replaceChildren(
    ...items(book.warnings, "caution"),
    ...items(book.notes, "quiet"),
  );
  complain("");
}

async function example(now) {
  return exampleBook((await ask(now, "risk", { horizon: now.horizon, alpha: now.alpha })).risks);
}

/** The panel's book, which the form then shows. The demo starts with an example. */
export async function showBook(now) {
  if (now.panel !== shown.panel || now.book !== shown.book) show(now);
  shown = now;
  const first = now.panel === DEMO && !now.book && !text.value && (await example(now));
  if (first && !now.isOld && !text.value) keepBook(DEMO, first);
  return { ...NO_BOOK, ...now.book };
}

/** A file's options, such as its unit, are not those of another file or of the box. */
function readFrom(file) {
  if (file === source) return;
  if (file === book.file) restore(options);
  else if (source && source === book.file && source.name !== file?.name) {
    for (const field of options) if (!isEdited(field)) field.value = "";
  }
  source = file;
}

function readHoldings(body, parameters) {
  const address = withQuery("v1/holdings", { ...parameters, panel: shown.panel });
  return request(address, { body, type: "application/octet-stream" });
}

/** A file's holdings are written into the box as values, so that they can be edited. */
async function readPositions(file, before) {
  const typed = { text: file ? "" : text.value, options: filled(options), file };
  const capital = typed.options.capital && plainAmount(typed.options.capital);
  const parameters = { ...typed.options, exposures: true, capital, filename: file?.name };
  const found = await readHoldings(file ? bytesOf(file) : typed.text, parameters);
  const kept = file ? [] : before.derivatives.filter((name) => name in found.holdings);
  return bookFrom(Object.entries(found.holdings), {
    ...found,
    ...typed,
    contracts: found.options,
    notes: file ? [`from ${file.name}`, ...found.notes] : found.notes,
    derivatives: [...new Set([...found.derivatives, ...kept])],
  });
}

export function focusOn(name) {
  const field = fields.find((each) => name && nameOf(each) === name);
  if (field?.closest("details")) field.closest("details").open = true;
  field?.focus();
}

async function calculate() {
  if (!source && !text.value.trim()) return complain("paste or drop some holdings first");
  const [{ panel }, attempt, given] = [shown, (reading = {}), filled(terms)];
  const isRead = source === book.file && ![text, ...options].some(isEdited);
  form.classList.add("edited");
  try {
    const found = isRead ? book : await readPositions(source, book);
    const trades = given.trades && (await readHoldings(given.trades, { filename: "trial trades" }));
    if (attempt !== reading) return;
    if (panel === shown.panel) setValue(text, found.text);
    keepBook(panel, { ...found, terms: given, trades: trades?.holdings ?? {} });
  } catch (error) {
    if (attempt !== reading || panel !== shown.panel) return;
    const isOfFile = source && !error.message.startsWith("trial trades");
    refusedWith = isOfFile && source !== book.file && JSON.stringify(filled(options));
    complain(error.message);
    focusOn(error.problem?.field);
  }
}

/** Change a term as its field would, and calculate. */
export function amend(name, changed) {
  const field = terms.find((each) => nameOf(each) === name);
  field.value = changed(field.value).trim();
  form.requestSubmit();
}

async function take(file) {
  readFrom(await fileOf(file));
  calculate();
}

/** Whatever has been typed gives way. */
function replace(change) {
  reading = undefined;
  restore(fields);
  change(shown.panel);
}

form.onsubmit = (event) => {
  event.preventDefault();
  // A refused file waits for an option. With no new one, the user has given up on it.
  if (refusedWith === JSON.stringify(filled(options))) readFrom(boxFile());
  calculate();
};
form.oninput = markEdits;
text.onpaste = () => {
  if (book.isExample && !isEdited(text)) text.select();
};
text.oninput = ({ inputType }) => {
  reading = undefined;
  readFrom(boxFile());
  if (inputType === "insertFromPaste") calculate();
};
text.onkeydown = ({ key, ctrlKey, metaKey }) => {
  if (key === "Enter" && (ctrlKey || metaKey)) form.requestSubmit();
};
picker.onchange = () => {
  if (picker.files.length) take(picker.files[0]);
  picker.value = "";
};
find("#holdings-open").onclick = () => picker.click();
find("#holdings-undo").onclick = () => replace(undo);
find("#holdings-clear").onclick = () => replace((panel) => keepBook(panel, { ...NO_BOOK }));
find("#holdings-example").onclick = async () => {
  const found = await example(shown).catch(({ message }) => complain(message));
  if (found) replace((panel) => keepBook(panel, found));
  else if (found === null) complain("no series has a forecast yet, so there is no example");
};

// Anywhere on the page, as a near miss would otherwise make the browser leave it.
const carriesFile = (event) =>
  choices.view === "portfolio" && event.dataTransfer.types.includes("Files");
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
  if (files.length !== 1) complain("drop one file, which holds the whole book");
  else if (form.checkVisibility()) take(files[0]);
};
