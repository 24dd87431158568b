// Where one file's bytes go: to the browser's downloads, or straight into a file on disk.
"use strict";

/** @type {number} A download is held whole before it starts, so anything larger goes straight to disk if it can. */
const MOST_DOWNLOAD_BYTES = 256e6;
/** @type {number} Nothing tells when a browser has taken a download over, and it may first ask the user. */
const DOWNLOAD_LIFETIME_MS = 5 * 60 * 1000;

/**
 * @typedef {object} FileTarget
 * @property {(bytes: Uint8Array<ArrayBuffer>) => Promise<void>} write
 * @property {() => Promise<void>} commit Nothing that was written shows before this.
 * @property {() => Promise<void>} discard
 */

/**
 * Collects a file, and hands it to the browser once it is whole.
 * @implements {FileTarget}
 */
class DownloadTarget {
  /** @type {string} */
  name;
  /** @type {Blob[]} Blobs, unlike arrays, may be moved out of memory by the browser. */
  #parts = [];

  /** @param {string} name */
  constructor(name) {
    this.name = name;
  }

  /** @type {FileTarget["write"]} */
  async write(bytes) {
    this.#parts.push(new Blob([bytes]));
  }

  /** @type {FileTarget["commit"]} */
  async commit() {
    // With this type, the browser never shows or runs the content.
    const whole = new Blob(this.#parts, { type: "application/octet-stream" });
    try {
      await whole.slice(-1).arrayBuffer();
    } catch {
      throw new Error("the browser has no room for a download of this size");
    }
    const link = document.createElement("a");
    link.href = URL.createObjectURL(whole);
    link.download = this.name;
    link.click();
    setTimeout(URL.revokeObjectURL, DOWNLOAD_LIFETIME_MS, link.href);
  }

  /** @type {FileTarget["discard"]} */
  async discard() {
    this.#parts = [];
  }
}

/**
 * A file that the browser has just made, empty. It writes to a temporary file, which takes that one's place at the end.
 * @implements {FileTarget}
 */
class DiskTarget {
  /** @type {string} */
  name;
  /** @type {FileSystemFileHandle} */
  #handle;
  /** @type {FileSystemWritableFileStream | null} */
  #writable = null;

  /** @param {FileSystemFileHandle} handle */
  constructor(handle) {
    this.name = handle.name;
    this.#handle = handle;
  }

  /** @type {FileTarget["write"]} */
  async write(bytes) {
    this.#writable ??= await this.#handle.createWritable();
    await this.#writable.write(bytes);
  }

  /** @type {FileTarget["commit"]} */
  async commit() {
    try {
      await this.#writable?.close();
    } catch (error) {
      // This is how the browser's check for malware refuses a file. It must not pass for the user's cancelling.
      if (isCancellation(error)) throw new Error(`the browser blocked it: ${causeOf(error)}`);
      throw error;
    }
  }

  /** @type {FileTarget["discard"]} */
  async discard() {
    await Promise.allSettled([this.#writable?.abort()]);
    try {
      // Browsers empty a file that the user chooses to replace. Should one not, the old content stays.
      if ((await this.#handle.getFile()).size === 0) await this.#handle.remove();
    } catch (error) {
      if (error instanceof DOMException && error.name === "NotFoundError") return;
      throw new Error(`it was not finished, and an empty file is left in its place: ${causeOf(error)}`);
    }
  }
}

/**
 * For a large file this asks the user, so it must follow a click or a key closely.
 * @param {string} name
 * @param {number} size
 * @returns {Promise<DownloadTarget | DiskTarget>}
 */
async function chooseTarget(name, size) {
  const suggestedName = portableName(name);
  if (size <= MOST_DOWNLOAD_BYTES || !window.showSaveFilePicker) return new DownloadTarget(suggestedName);
  return new DiskTarget(await window.showSaveFilePicker({ suggestedName, startIn: "downloads" }));
}

/**
 * Gives the target all of the content, or none of it.
 * @param {FileTarget} target
 * @param {() => Promise<ContentStream>} openContent
 * @param {(bytes: number) => void} onWritten
 * @returns {Promise<void>}
 */
async function fillTarget(target, openContent, onWritten) {
  try {
    const content = await openContent();
    for await (const bytes of content.chunks()) {
      await target.write(bytes);
      onWritten(bytes.length);
    }
    await target.commit();
  } catch (error) {
    await target.discard();
    throw error;
  }
}
