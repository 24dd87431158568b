// Finding and making elements. Text only ever enters the page as `textContent`.
"use strict";

/**
 * The first element that a selector finds, which must be of the given class.
 * @template {Element} T
 * @param {string} selector
 * @param {new () => T} type
 * @param {ParentNode} [within]
 * @returns {T}
 */
function select(selector, type, within = document) {
  const found = within.querySelector(selector);
  if (!(found instanceof type)) throw new TypeError(`the page has no ${type.name} at ${selector}`);
  return found;
}

/**
 * @param {string} id
 * @returns {HTMLElement}
 */
function byId(id) {
  return select(`#${id}`, HTMLElement);
}

/**
 * @template {keyof HTMLElementTagNameMap} Tag
 * @param {Tag} tag
 * @param {string} text
 * @returns {HTMLElementTagNameMap[Tag]}
 */
function textElement(tag, text) {
  const element = document.createElement(tag);
  element.textContent = text;
  return element;
}

/**
 * @param {"welcome" | "unlock" | "browsing"} id
 * @returns {void}
 */
function showScreen(id) {
  for (const main of document.querySelectorAll("main")) main.hidden = main.id !== id;
}

/**
 * Calls `use` with the files that are picked, even if they are the same as last time.
 * @param {HTMLInputElement} input
 * @param {(files: File[]) => void} use
 * @returns {void}
 */
function onFilesPicked(input, use) {
  input.addEventListener("change", () => {
    const files = [...(input.files ?? [])];
    input.value = "";
    if (files.length > 0) use(files);
  });
}
