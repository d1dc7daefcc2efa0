// The service's sentences, in the page's words. They name flags, where the page has fields.

import { findAll } from "./dom.js";
import { capitalised } from "./format.js";

// As in "give nav (--nav)" and "pass --sheet".
const FLAG = /(?:\w+ )?\(--([a-z-]+)[^)]*\)|(?<!\S)(pass )?--([a-z-]+)/g;
const LABELS = new Map(
  findAll("#holdings label").map((label) => {
    const text = label.firstChild.textContent.trim();
    return [label.dataset.flag ?? text.toLowerCase().replace(" ", "-"), text];
  }),
).set("date", "Date");

export function withoutFlags(text) {
  return text.replace(FLAG, (whole, aside, verb, flag) => {
    const label = LABELS.get(aside ?? flag);
    return label ? `${verb ? "fill in " : ""}“${label}”` : whole;
  });
}

/** One that starts with a series' name, or a list of them, keeps that as it is spelled. */
export function sentence(text) {
  return withoutFlags(/^\S+[,:] /.test(text) ? text : capitalised(text)).replace(/\.?$/, ".");
}
