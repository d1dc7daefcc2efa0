// A part of the page that loads some answers and draws them.

import { element, find, setText } from "./dom.js";
import { sentence } from "./format.js";

/** Thrown by a card's `load` when there is nothing to draw, with the reason if it needs one. */
export class Nothing extends Error {}

export class Card {
  #shown = [];
  #subject;
  #day;

  /** `load(day)` gives a list of answers, and `draw(...answers)` runs when any has changed. */
  constructor(root, load, draw) {
    Object.assign(this, { root, load, draw });
    this.body = find(".body", root);
    this.message = root.appendChild(element("p", { hidden: true }));
  }

  get warnings() {
    return this.#shown.flatMap((answer) => answer?.warnings ?? []);
  }

  async update(day) {
    this.#day = day;
    const subject = `${day.model.name} ${day.info.panel}`;
    if (subject !== this.#subject) this.#say("Working it out…", "waiting");
    this.#subject = subject;
    this.root.setAttribute("aria-busy", true);
    try {
      const answers = await this.load(day);
      // A slow answer must not be drawn over that of a later choice.
      if (day === this.#day) await this.#show(answers);
    } catch (error) {
      if (day === this.#day) this.#explain(error);
    }
    if (day === this.#day) this.root.setAttribute("aria-busy", false);
  }

  forget() {
    this.#shown = [];
  }

  async #show(answers) {
    if (answers.every((answer, index) => answer === this.#shown[index])) return;
    this.#shown = answers;
    this.message.hidden = true;
    this.body.hidden = false;
    await this.draw(...answers);
  }

  #explain(error) {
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
