// A panel's periods are labelled by dates, by times or by whole numbers.

const isNumber = (label) => typeof label === "number";
const isTime = (label) => !isNumber(label) && label.includes("T");

/** What the page calls one of the panel's rows. */
export const unit = (info) => (info.kind === "values" ? "period" : "day");

/** A time goes without its seconds, if it has none, and keeps its offset. */
export const written = (label) =>
  isTime(label) ? label.replace("T", " ").replace(/(\d\d:\d\d):00/, "$1") : String(label);

/** The type and the value of an input that holds this label. A time is on its own clock. */
export function asInput(label) {
  if (isNumber(label)) return { type: "number", value: String(label) };
  return isTime(label)
    ? { type: "datetime-local", value: label.slice(0, 19).replace(/:00$/, "") }
    : { type: "date", value: label };
}

/** The settings of an axis with these labels. Years get neither a comma nor a fraction. */
export function timeAxis(labels) {
  if (!isNumber(labels[0])) {
    return { type: "date", hoverformat: isTime(labels[0]) ? "%Y-%m-%d %H:%M" : "%Y-%m-%d" };
  }
  const range = labels.at(-1) - labels[0];
  const ticks = range < 10 ? { dtick: Math.ceil(range / 4) || 1 } : {};
  return { type: "linear", tickformat: "d", hoverformat: "d", ...ticks };
}
