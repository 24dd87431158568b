// The pane that shows one file: its text or its picture, or why there is nothing to show.
"use strict";

/** @type {number} Laying out more text than this makes the page stall. */
const MOST_PREVIEW_TEXT_BYTES = 200e3;
/** @type {number} More than a camera's largest JPEGs, and little enough to hold in memory. */
const MOST_PREVIEW_PICTURE_BYTES = 50e6;
/** @type {number} Longer than the repeat of a held key, so that files which the cursor only passes are not decoded. */
const PREVIEW_DELAY_MS = 60;
/** @type {string} */
const NO_PREVIEW = "There is no preview for this file.\nSave it, and open it with another program.";

/** Shows one node at a time, and stops reading it when another is asked for. */
class PreviewPane {
  /** @type {TreeNode | null} */
  node = null;
  /** @type {AbortController} */
  #loading = new AbortController();
  /** @type {string} */
  #pictureUrl = "";

  /** @returns {boolean} Whether it hides the list, as on a narrow screen. */
  get coversList() {
    return getComputedStyle(byId("folder")).visibility === "hidden";
  }

  /** @returns {void} */
  clear() {
    this.#reset(null);
    this.#setNote("Select a file to see it here,\nor to save just that one.");
  }

  /**
   * @param {OpenedArchive} archive
   * @param {TreeNode} node Anything but a folder.
   * @returns {Promise<void>}
   */
  async show(archive, node) {
    this.#reset(node);
    const { signal } = this.#loading;
    if (node.entry?.kind === "symlink") {
      this.#setNote(`This is a link to ${quoted(node.entry.linkTarget ?? "")}.\nIt has no content of its own.`);
    } else if (node.entry?.kind === "file") {
      this.#setNote("Reading…");
      try {
        await new Promise((resolve) => setTimeout(resolve, PREVIEW_DELAY_MS));
        signal.throwIfAborted();
        await this.#showContent(await archive.openFile(node.entry, signal), signal);
      } catch (error) {
        if (!signal.aborted) this.#showFailure(error);
      }
    } else {
      this.#setNote("This is a device or a pipe.\nIt has no content.");
    }
  }

  /**
   * @param {TreeNode | null} node
   * @returns {void}
   */
  #reset(node) {
    this.node = node;
    this.#loading.abort();
    this.#loading = new AbortController();
    URL.revokeObjectURL(this.#pictureUrl);
    const facts = [node?.kind === "file" ? formatSize(node.size) : "", formatTime(node?.modified ?? null)];
    byId("preview-name").textContent = node?.shownName ?? "";
    byId("preview-facts").textContent = facts.filter((fact) => fact !== "").join(" · ");
    byId("preview-head").hidden = node === null;
    byId("save-file").hidden = node?.kind !== "file";
    byId("preview").classList.toggle("has-file", node !== null);
    byId("preview-note").classList.remove("is-bad");
    byId("preview-body").replaceChildren();
  }

  /**
   * @param {ContentStream} content
   * @param {AbortSignal} signal
   * @returns {Promise<void>}
   */
  async #showContent(content, signal) {
    const chunks = [];
    let type;
    for await (const bytes of content.chunks(MOST_PREVIEW_TEXT_BYTES)) {
      chunks.push(bytes);
      type = pictureType(chunks[0]);
      if (content.size > (type ? MOST_PREVIEW_PICTURE_BYTES : MOST_PREVIEW_TEXT_BYTES)) break;
    }
    signal.throwIfAborted();
    if (content.size === 0) this.#setNote("This file is empty.");
    else if (!type) this.#showText(chunks[0], content.size);
    else if (content.size > MOST_PREVIEW_PICTURE_BYTES) this.#setNote("This picture is too large to show here.");
    else await this.#showPicture(new Blob(chunks, { type }), signal);
  }

  /**
   * @param {Uint8Array} start
   * @param {number} fileSize
   * @returns {void}
   */
  #showText(start, fileSize) {
    const text = decodeText(start, fileSize);
    if (text === undefined) {
      this.#setNote(NO_PREVIEW);
      return;
    }
    const block = textElement("pre", text);
    block.tabIndex = 0;
    byId("preview-body").append(block);
    this.#setNote(
      start.length < fileSize ? `This is the first ${formatSize(start.length)}. Save the file to see all.` : "",
    );
  }

  /**
   * @param {Blob} picture
   * @param {AbortSignal} signal
   * @returns {Promise<void>}
   */
  async #showPicture(picture, signal) {
    const image = new Image();
    this.#pictureUrl = URL.createObjectURL(picture);
    image.alt = this.node?.shownName ?? "";
    image.src = this.#pictureUrl;
    const [decoding] = await Promise.allSettled([image.decode()]);
    signal.throwIfAborted();
    if (decoding.status === "fulfilled") byId("preview-body").append(image);
    this.#setNote(decoding.status === "fulfilled" ? "" : NO_PREVIEW);
  }

  /**
   * @param {unknown} error
   * @returns {void}
   */
  #showFailure(error) {
    const headline = isDamage(error) ? "This file is damaged, and cannot be mended." : "This file could not be read.";
    this.#setNote(`${headline}\n\n${causeOf(error)}`);
    byId("preview-note").classList.add("is-bad");
  }

  /**
   * @param {string} text
   * @returns {void}
   */
  #setNote(text) {
    byId("preview-note").textContent = text;
  }
}
