// An archive that is open at one version, and the content that can be read from it.
"use strict";

/** @type {number} Large enough that messages cost little, and small enough that progress moves. */
const CHUNK_BYTES = 4 << 20;

/** The bytes of a file or a zip, which the worker decodes as they are asked for. */
class ContentStream {
  /** @type {number} */
  size;
  /** @type {WorkerLink} */
  #link;
  /** @type {number} */
  #stream;
  /** @type {Watcher} */
  #watcher;

  /**
   * @param {WorkerLink} link
   * @param {StreamHandle} handle
   * @param {Watcher} watcher
   */
  constructor(link, { stream, size }, watcher) {
    this.size = size;
    this.#link = link;
    this.#stream = stream;
    this.#watcher = watcher;
  }

  /**
   * The content is whole and checked only if this comes to its end without an error.
   * @param {number} [length] The size of each chunk but the last.
   * @returns {AsyncGenerator<Uint8Array<ArrayBuffer>, void>}
   */
  async *chunks(length = CHUNK_BYTES) {
    const stream = this.#stream;
    let isOpen = true;
    try {
      while (isOpen) {
        const { bytes, isEnd } = await this.#link.ask("read", { stream, length }, this.#watcher);
        isOpen = !isEnd;
        yield bytes;
      }
    } finally {
      // Closing fails only if the worker has ended, and then nothing is left to close.
      if (isOpen) this.#link.ask("close", { stream }, { onMessages: this.#watcher.onMessages }).catch(() => {});
    }
  }
}

/**
 * The list of versions has only whole ones, so the reader names this one only in a message.
 * @param {ReaderMessage[]} messages
 * @returns {number | null}
 */
function damagedVersionIn(messages) {
  for (const { kind, text } of messages) {
    const found = /^version (\d+) is cut off or damaged/.exec(text);
    if (kind === "version" && found) return Number(found[1]);
  }
  return null;
}

/** An archive and the worker that reads it. A worker that was stopped, or ran out of memory, is replaced. */
class OpenedArchive {
  /** @type {File} */
  file;
  /** @type {number} */
  version = 0;
  /** @type {number | null} A version after the newest whole one, of which something may be left. */
  damagedVersion = null;
  /** @type {boolean} */
  isEncrypted = false;
  /** @type {TreeNode} */
  root;
  /** @type {(messages: ReaderMessage[]) => void} Gets what the reader says about the archive. */
  onMessages;
  /** @type {ArchiveEntry[]} */
  #entries = [];
  /** @type {ArchiveKeys} */
  #keys;
  /** @type {WorkerLink | null} */
  #link = null;
  /** @type {Promise<WorkerLink> | null} */
  #replacement = null;

  /**
   * @param {File} file
   * @param {ArchiveKeys} keys
   * @param {(messages: ReaderMessage[]) => void} onMessages
   */
  constructor(file, keys, onMessages) {
    this.file = file;
    this.root = buildTree([], file.name);
    this.onMessages = onMessages;
    this.#keys = keys;
  }

  /**
   * Opens the newest version. Call `close` if that fails.
   * @param {Watcher} watcher
   * @returns {Promise<void>}
   */
  async open(watcher) {
    /** @type {(messages: ReaderMessage[]) => void} */
    const onMessages = (messages) => {
      this.damagedVersion = damagedVersionIn(messages);
      this.onMessages(messages);
    };
    this.#link = await WorkerLink.start();
    this.#adopt(await this.#link.ask("open", { file: this.file, ...this.#keys }, { ...watcher, onMessages }));
  }

  /**
   * If this fails, the version that was open stays open.
   * @param {number} version
   * @param {Watcher} watcher
   * @returns {Promise<void>}
   */
  async openVersion(version, watcher) {
    const link = await this.#runningLink();
    try {
      this.#adopt(await link.ask("openVersion", { version }, this.#withMessages(watcher)));
    } catch (error) {
      // Left to finish, the worker would be at another version than the page.
      if (isCancellation(error)) link.stop();
      throw error;
    }
  }

  /** @returns {Promise<VersionSummary[]>} Oldest first. */
  async versions() {
    const link = await this.#runningLink();
    return (await link.ask("versions", {}, this.#withMessages({}))).versions;
  }

  /**
   * @param {ArchiveEntry} entry
   * @param {AbortSignal} signal
   * @returns {Promise<ContentStream>}
   */
  async openFile({ index }, signal) {
    const link = await this.#runningLink();
    const handle = await link.ask("openFile", { index }, this.#withMessages({}));
    return new ContentStream(link, handle, this.#withMessages({ signal }));
  }

  /**
   * A zip that holds the folder, or for the root all that is in it.
   * @param {TreeNode} folder
   * @param {AbortSignal} signal
   * @param {(message: ReaderMessage) => void} onEntryMessage Gets what is said about single entries.
   * @returns {Promise<ContentStream>}
   */
  async openZip(folder, signal, onEntryMessage) {
    const indices = folder.subtree().flatMap((node) => node.entry?.index ?? []);
    const strip = folder.parent?.lineage().length ?? 0;
    /** @type {Watcher} */
    const watcher = {
      signal,
      onMessages: (messages) => {
        for (const message of messages) {
          if (message.path === null || message.kind === "mended") this.onMessages([message]);
          else onEntryMessage(message);
        }
      },
    };
    const link = await this.#runningLink();
    return new ContentStream(link, await link.ask("openZip", { indices, strip }, watcher), watcher);
  }

  /** @returns {void} */
  close() {
    this.#link?.stop();
    this.#link = null;
    this.#keys = {};
  }

  /**
   * @param {VersionContents} contents
   * @returns {void}
   */
  #adopt({ version, isEncrypted, entries }) {
    this.version = version;
    this.isEncrypted = isEncrypted;
    this.#entries = entries;
    this.root = buildTree(entries, this.file.name);
  }

  /**
   * @param {Watcher} watcher
   * @returns {Watcher}
   */
  #withMessages(watcher) {
    return { onMessages: this.onMessages, ...watcher };
  }

  /** @returns {Promise<WorkerLink>} */
  async #runningLink() {
    if (!this.#link) throw new DOMException("the archive was closed", "AbortError");
    if (!this.#link.isStopped) return this.#link;
    this.#replacement ??= this.#replaceLink().finally(() => (this.#replacement = null));
    return this.#replacement;
  }

  /** @returns {Promise<WorkerLink>} A new worker at the same version. Its messages have been shown before. */
  async #replaceLink() {
    const link = await WorkerLink.start();
    try {
      let contents = await link.ask("open", { file: this.file, ...this.#keys }, {});
      if (contents.version !== this.version) contents = await link.ask("openVersion", { version: this.version }, {});
      // A browser may miss that the file has changed, and then the list's indices would lead to other entries.
      if (JSON.stringify(contents.entries) !== JSON.stringify(this.#entries)) {
        throw new ReaderError({ code: "unreadable", text: "the archive has changed since it was opened" });
      }
      if (!this.#link) throw new DOMException("the archive was closed", "AbortError");
    } catch (error) {
      link.stop();
      throw error;
    }
    this.#link = link;
    return link;
  }
}
