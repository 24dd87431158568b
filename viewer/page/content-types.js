// Tells pictures and text from other content, by their bytes.
"use strict";

/**
 * How each kind of picture starts. SVG is not here, because it can hold scripts: it is shown as text.
 * @type {Readonly<Record<string, RegExp>>}
 */
const PICTURE_SIGNATURES = {
  "image/png": /^\x89PNG\r\n/,
  "image/jpeg": /^\xff\xd8\xff/,
  "image/gif": /^GIF8[79]a/,
  "image/webp": /^RIFF.{4}WEBP/s,
  "image/avif": /^.{4}ftypavi[fs]/s,
  "image/bmp": /^BM.{4}\0{4}/s,
};

/** @type {number} The length of the longest signature. */
const SIGNATURE_BYTES = 12;

/** @type {RegExp} The control characters that text does not have. Logs have bells, backspaces and escapes. */
const BINARY_CHARACTER = /[\0-\x06\x0e-\x19\x1c-\x1f]/;

/**
 * @param {Uint8Array} start
 * @returns {string | undefined} The media type, if it is a picture.
 */
function pictureType(start) {
  const signature = String.fromCharCode(...start.subarray(0, SIGNATURE_BYTES));
  return Object.keys(PICTURE_SIGNATURES).find((type) => PICTURE_SIGNATURES[type].test(signature));
}

/**
 * @param {Uint8Array} start It may end within a character, unless it is the whole file.
 * @param {number} fileSize
 * @returns {string | undefined} The text, if that is what it is.
 */
function decodeText(start, fileSize) {
  let encoding = "utf-8";
  if (start[0] === 0xff && start[1] === 0xfe) encoding = "utf-16le";
  if (start[0] === 0xfe && start[1] === 0xff) encoding = "utf-16be";
  let text;
  try {
    text = new TextDecoder(encoding, { fatal: true }).decode(start, { stream: start.length < fileSize });
  } catch {
    text = new TextDecoder("windows-1252").decode(start);
  }
  // A PDF may start with pages of plain text, which are not what its reader wants to see.
  return BINARY_CHARACTER.test(text) || text.startsWith("%PDF-") ? undefined : text;
}

/**
 * @param {TreeNode} node
 * @returns {string} The name of its icon. The list has not read the file, so this goes by its name.
 */
function iconOf(node) {
  const isPicture = node.kind === "file" && /\.(png|jpe?g|gif|webp|avif|bmp)$/i.test(node.name);
  return isPicture ? "picture" : node.kind;
}
