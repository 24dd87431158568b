// Says how a job ended: in passing if all went well, and otherwise in a dialog that waits to be read.
"use strict";

/** @type {number} Time to read two short sentences. */
const TOAST_MS = 7000;

/** @type {number | undefined} */
let toastTimer;

/**
 * @param {string} text
 * @returns {void}
 */
function showToast(text) {
  byId("toast").textContent = text;
  clearTimeout(toastTimer);
  toastTimer = setTimeout(hideToast, TOAST_MS);
}

/** @returns {void} */
function hideToast() {
  byId("toast").textContent = "";
}

/**
 * @param {string} title
 * @param {string} summary
 * @param {Record<string, string[]>} [lists] Lines under their headings. Empty lists are not shown.
 * @returns {void}
 */
function showOutcome(title, summary, lists = {}) {
  hideToast();
  byId("outcome-title").textContent = title;
  byId("outcome-summary").textContent = summary;
  byId("outcome-lists").replaceChildren();
  for (const [heading, lines] of Object.entries(lists)) {
    if (lines.length === 0) continue;
    const list = document.createElement("ul");
    for (const line of lines) list.append(textElement("li", line));
    byId("outcome-lists").append(textElement("h3", `${heading} (${WHOLE_NUMBER.format(lines.length)})`), list);
  }
  select("#outcome", HTMLDialogElement).showModal();
}

/** @returns {void} */
function dismissOutcome() {
  hideToast();
  select("#outcome", HTMLDialogElement).close();
}

byId("close-outcome").addEventListener("click", dismissOutcome);
