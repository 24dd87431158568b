// What the reader has said about the open archive, summed up by the worst of it.
"use strict";

/** @type {number} A wrecked archive has a message for each entry, and nobody reads more than these. */
const MOST_BANNER_LINES = 1000;

/**
 * Worst first.
 * @type {readonly {fits: (message: ReaderMessage) => boolean, title: string, advice: string}[]}
 */
const BANNER_HEADLINES = [
  {
    fits: (message) => message.severity === "problem",
    title: "This archive is damaged.",
    advice: "Some files may be missing or out of date. A file is saved only if it proves to be whole.",
  },
  {
    fits: (message) => message.kind === "mended",
    title: "Damage was found, and mended.",
    advice: "What you see and save is exactly what was packed. The archive itself is not changed.",
  },
  { fits: () => true, title: "There is a note about this archive.", advice: "" },
];

/** The strip above the list. It stays until another archive is opened. */
class Banner {
  /** @type {Set<string>} */
  #lines = new Set();
  /** @type {number} The place in `BANNER_HEADLINES` of the worst message so far. */
  #worst = Infinity;

  /**
   * @param {ReaderMessage[]} messages
   * @returns {void}
   */
  add(messages) {
    for (const message of messages) {
      const rank = BANNER_HEADLINES.findIndex((headline) => headline.fits(message));
      this.#worst = Math.min(this.#worst, rank);
      this.#addLine(this.#lines.size < MOST_BANNER_LINES ? lineOf(message) : "There are more messages than these.");
    }
    if (this.#lines.size === 0) return;
    byId("banner-title").textContent = BANNER_HEADLINES[this.#worst].title;
    byId("banner-advice").textContent = BANNER_HEADLINES[this.#worst].advice;
    byId("banner").classList.toggle("is-bad", this.#worst === 0);
    byId("banner").hidden = false;
  }

  /** @returns {void} */
  clear() {
    this.#lines.clear();
    this.#worst = Infinity;
    byId("banner-messages").replaceChildren();
    byId("banner").hidden = true;
  }

  /**
   * @param {string} line
   * @returns {void}
   */
  #addLine(line) {
    if (this.#lines.has(line)) return;
    this.#lines.add(line);
    byId("banner-messages").append(textElement("li", line));
  }
}
