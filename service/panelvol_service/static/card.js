// A part of the page that loads some answers and draws them.

import { element, find } from "./dom.js";
import { sentence } from "./format.js";

/** Thrown by a card's `load` when there is nothing to draw, with the reason. */
export class Nothing extends Error {}

export class Card {
  #shown = [];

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
    this.root.setAttribute("aria-busy", true);
    try {
      await this.#show(await this.load(day));
    } catch (error) {
      this.#explain(error);
    }
    this.root.setAttribute("aria-busy", false);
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

  /** The old figures go, as they would pass for those of the day now chosen. */
  #explain(error) {
    this.forget();
    this.message.textContent = sentence(error.message);
    this.message.className = error instanceof Nothing ? "message" : "message error";
    this.message.hidden = false;
    this.body.hidden = true;
    if (!(error instanceof Nothing || "status" in error)) console.error(error);
  }
}
