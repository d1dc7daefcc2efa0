// Tables as CSV.

import { save } from "./dom.js";

// As in panelvol.tables.spreadsheet: an apostrophe keeps such text from running as a formula.
const FORMULA = /(^|[;\t\r\n])(?=['" ]*[=+\-@\t\r])/g;

function field(value) {
  if (typeof value !== "string") return value ?? "";
  const text = value.replace(FORMULA, "$1'");
  return /[",;\t\r\n]/.test(text) ? `"${text.replaceAll('"', '""')}"` : text;
}

export const toCsv = (lines) => lines.map((line) => `${line.map(field).join(",")}\n`).join("");

/** Each row also says what day, horizon and level it is for. */
export function download(subject, rows, { panel, date, horizon, alpha }) {
  const records = rows.map((row) => ({ ...row, date, horizon, alpha }));
  const text = toCsv([Object.keys(records[0]), ...records.map(Object.values)]);
  const name = `${panel}-${subject}-${date}-${horizon}d-${alpha}.csv`;
  save(new Blob([text], { type: "text/csv" }), name);
}
