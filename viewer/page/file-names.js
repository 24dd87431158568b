// Names under which files can be saved on any system.
"use strict";

/** @type {number} File systems take 255, and the browser's temporary name and our numbering add to a name. */
const MOST_NAME_BYTES = 235;
/** @type {TextEncoder} */
const UTF8_ENCODER = new TextEncoder();

/**
 * @param {string} name
 * @returns {{stem: string, extension: string}}
 */
function splitExtension(name) {
  const extension = /(?<=.)\.[a-z0-9]{1,10}$/i.exec(name)?.[0] ?? "";
  return { stem: name.slice(0, name.length - extension.length), extension };
}

/**
 * @param {string} name
 * @returns {string} The name, with the end of its stem cut off if it is too long.
 */
function shortenedName(name) {
  const { stem, extension } = splitExtension(name);
  const { read } = UTF8_ENCODER.encodeInto(stem, new Uint8Array(MOST_NAME_BYTES - extension.length));
  return stem.slice(0, read) + extension;
}

/**
 * @param {string} name
 * @returns {string} The name with "_" for whatever Windows or a browser refuses.
 */
function portableName(name) {
  return shortenedName(name)
    .replace(/["*/:<>?\\|\p{Cc}\p{Cf}\p{Noncharacter_Code_Point}]/gu, "_")
    .replace(/^[\s~]|[\s~.]$|(?<=^\.)[\s~.]/g, "_")
    .replace(/^(?=(con|prn|aux|nul|com\d|lpt\d|clock\$)(\.|$))/i, "_");
}

/**
 * The name, and then what to try while a browser refuses it. Chromium refuses some endings, such as ".lnk".
 * @param {string} name
 * @returns {string[]}
 */
function spellingsOf(name) {
  const portable = portableName(name);
  const plain = portable.replaceAll("~", "_");
  return [...new Set([shortenedName(name), portable, plain, `${plain}_`])];
}

/**
 * @param {string} name
 * @param {number} number
 * @returns {string} "a.txt" for 1, "a (2).txt" for 2, and so on.
 */
function numberedName(name, number) {
  const { stem, extension } = splitExtension(name);
  return number === 1 ? name : `${stem} (${number})${extension}`;
}
