// Read a list of series' names, which may themselves hold spaces and commas.

import { element } from "./dom.js";

const WORD = /[^\s,;]+/g;
const FIRM_BREAK = /[,;\t\r\n]/;
// As around names that were copied from a program.
const WRAPPING = /^[["']+|[\]"']+$/g;

const keyOf = (text) => text.replace(/^[\s,;]+|[\s,;]+$/g, "").toLowerCase();

export class Names {
  #byKey = new Map();
  #mostWords = 1;

  constructor(names) {
    for (const name of names) {
      const key = keyOf(name);
      this.#byKey.set(key, [...(this.#byKey.get(key) ?? []), name]);
      this.#mostWords = Math.max(this.#mostWords, key.match(WORD)?.length ?? 0);
    }
  }

  /** Case matters only between names that differ in nothing else. */
  #spelled(text) {
    const found = this.#byKey.get(keyOf(text)) ?? [];
    return found.includes(text) ? [text] : found;
  }

  /** The longest run of words from the first on that is a name, or else the first word. */
  #longest(text, words, first) {
    const start = words[first].index;
    for (let last = Math.min(first + this.#mostWords, words.length) - 1; ; last--) {
      const end = words[last].index + words[last][0].length;
      const given = text.slice(start, end);
      const spellings = [given, given.replace(WRAPPING, "")].map((each) => this.#spelled(each));
      const names = spellings.find((each) => each.length) ?? [];
      if (names.length || last === first) return { start, end, names, next: last + 1 };
    }
  }

  /** The text's terms: each has its `start` and `end`, and the `names` that it stands for. */
  read(text) {
    const [words, terms] = [[...text.matchAll(WORD)], []];
    const hasFirmBreaks = FIRM_BREAK.test(text);
    for (let at = 0; at < words.length;) {
      const [term, before] = [this.#longest(text, words, at), terms.at(-1)];
      // Between commas, unknown words side by side are most likely one name.
      const joins =
        hasFirmBreaks &&
        before?.names.length === 0 &&
        !term.names.length &&
        !FIRM_BREAK.test(text.slice(before.end, term.start));
      if (joins) before.end = term.end;
      else terms.push(term);
      at = term.next;
    }
    return terms;
  }
}

export const notListed = (date) => `is not listed until ${date ?? "a later day"}`;

/** An unknown name, with what is known of it, or else a button for each near match. */
export function unknownItem(name, remark, matches = [], replace) {
  const offer = (match) => element("button", { onclick: () => replace(match) }, match);
  const offers = matches.length && !remark ? ["did you mean ", ...matches.map(offer)] : [];
  return element("li", {}, element("b", {}, name), ` ${remark}`, ...offers);
}
