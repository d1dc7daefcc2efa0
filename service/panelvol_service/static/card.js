// A part of the page that loads some answers and draws them.

import { element, find, setText } from "./dom.js";
import { sentence } from "./wording.js";

/** Thrown by a card's `load` when there is nothing to draw, with the reason if it needs one. */
export class Nothing extends Error {}

export class Card {
  #shown = [];
  #asked;
  // The state that its figures are of.
  now;

  /** `load(now)` gives a list of answers, and `draw(...answers)` runs when any has changed. */
  constructor(root, load, draw) {
    Object.assign(this, { root, load, draw });
    this.body = find(".body", root);
    this.message = root.appendChild(element("p", { hidden: true }));
  }

  get warnings() {
    return this.#shown.flatMap((answer) => answer?.warnings ?? []);
  }

  async update(now) {
    const isNew = now.panel !== this.#asked?.panel || now.model !== this.#asked.model;
    if (isNew) this.#say("Working it out…", "waiting");
    this.#asked = now;
    this.root.setAttribute("aria-busy", true);
    try {
      const answers = await this.load(now);
      if (!now.isOld) await this.#show(now, answers);
    } catch (error) {
      if (!now.isOld) this.#explain(error);
    }
    if (now === this.#asked) this.root.setAttribute("aria-busy", false);
  }

  forget() {
    this.#shown = [];
  }

  async #show(now, answers) {
    this.now = now;
    if (answers.every((answer, index) => answer === this.#shown[index])) return;
    this.#shown = answers;
    this.message.hidden = true;
    this.body.hidden = false;
    await this.draw(...answers);
  }

  #explain(error) {
    // The service is busy, and the next poll asks again.
    if ([429, 503].includes(error.status)) return this.#say(sentence(error.message), "waiting");
    this.#say(error.message && sentence(error.message), error instanceof Nothing ? "" : "error");
    if (!(error instanceof Nothing || "status" in error)) console.error(error);
  }

  /** The old figures go, as they would pass for those of what is now chosen. */
  #say(text, kind) {
    this.forget();
    setText(this.message, text);
    this.message.className = `message ${kind}`;
    this.message.hidden = !text;
    this.body.hidden = true;
  }
}
