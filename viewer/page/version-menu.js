// The choice among an archive's versions. An archive with only one shows none.
"use strict";

/** A menu of versions, newest first. */
class VersionMenu {
  /** @type {HTMLSelectElement} */
  #menu = select("#versions", HTMLSelectElement);

  /** @param {(version: number) => void} onChosen */
  constructor(onChosen) {
    this.#menu.addEventListener("change", () => onChosen(Number(this.#menu.value)));
  }

  /**
   * @param {VersionSummary[]} versions Oldest first.
   * @param {number} current
   * @param {number | null} [damaged] A version that follows those, and is not whole.
   * @returns {void}
   */
  offer(versions, current, damaged = null) {
    this.#menu.replaceChildren();
    for (const version of versions) {
      const newest = version === versions.at(-1) && damaged === null ? " (newest)" : "";
      const label = `Version ${version.number}${newest} · ${formatTime(version.time)}`;
      this.#menu.prepend(new Option(label, String(version.number)));
    }
    if (damaged !== null) this.#menu.prepend(new Option(`Version ${damaged} (damaged)`, String(damaged)));
    this.#menu.hidden = this.#menu.length < 2;
    this.mark(current);
  }

  /**
   * @param {number} version
   * @returns {void}
   */
  mark(version) {
    this.#menu.value = String(version);
  }
}
