// Numbers, dates, names and errors as the page words them.
"use strict";

/** @type {Intl.NumberFormat} */
const WHOLE_NUMBER = new Intl.NumberFormat(undefined, { maximumFractionDigits: 0 });
/** @type {Intl.NumberFormat} */
const ONE_DECIMAL = new Intl.NumberFormat(undefined, { maximumFractionDigits: 1 });
/** @type {Intl.DateTimeFormat} */
const DATE_AND_TIME = new Intl.DateTimeFormat(undefined, { dateStyle: "medium", timeStyle: "short" });
/** @type {readonly string[]} */
const SIZE_UNITS = ["kB", "MB", "GB", "TB", "PB", "EB"];

/** @type {Readonly<Partial<Record<string, string>>>} The browser's own words for these are meant for programmers. */
const BROWSER_ERROR_CAUSES = {
  NotAllowedError: "The page has no permission to write there.",
  QuotaExceededError: "The disk is full.",
  SecurityError: "The browser does not let a page write this. A zip can hold it.",
};

/**
 * @param {number} count
 * @param {string} noun One whose plural ends in "s".
 * @returns {string}
 */
function counted(count, noun) {
  return `${WHOLE_NUMBER.format(count)} ${noun}${count === 1 ? "" : "s"}`;
}

/**
 * @param {number} bytes
 * @returns {string}
 */
function formatSize(bytes) {
  if (bytes < 1000) return counted(bytes, "byte");
  let amount = bytes / 1000;
  let unit = 0;
  while (Math.round(amount) >= 1000 && unit < SIZE_UNITS.length - 1) {
    amount /= 1000;
    unit += 1;
  }
  return `${(amount < 100 ? ONE_DECIMAL : WHOLE_NUMBER).format(amount)} ${SIZE_UNITS[unit]}`;
}

/**
 * @param {number | null} time Milliseconds since 1970.
 * @returns {string} Empty for no time, or one that no calendar reaches.
 */
function formatTime(time) {
  const date = new Date(time ?? NaN);
  return Number.isNaN(date.getTime()) ? "" : DATE_AND_TIME.format(date);
}

/**
 * @param {string} name
 * @returns {string}
 */
function quoted(name) {
  return `“${name}”`;
}

/**
 * Makes a sentence of one of the library's messages, which have no capital and no full stop.
 * @param {string} text
 * @returns {string}
 */
function sentence(text) {
  // A first word that is not all letters is a name, whose case matters.
  const capitalised = text.replace(/^[a-z](?=[a-z]* )/, (letter) => letter.toUpperCase());
  return capitalised.endsWith(".") ? capitalised : `${capitalised}.`;
}

/**
 * @param {unknown} error
 * @returns {string}
 */
function causeOf(error) {
  const plainCause = error instanceof DOMException ? BROWSER_ERROR_CAUSES[error.name] : undefined;
  return plainCause ?? sentence(error instanceof Error ? error.message : String(error));
}

/**
 * @param {{path: string | null, text: string}} message
 * @returns {string}
 */
function lineOf({ path, text }) {
  return path === null ? sentence(text) : `${path}: ${sentence(text)}`;
}
