// Writes a folder of the archive to disk. It only ever makes new files and folders, inside one new folder.
"use strict";

/** @type {Readonly<Record<"symlink" | "special", string>>} */
const WHY_NOT_CREATED = {
  symlink: "It is a link, which a browser cannot make.",
  special: "It is a device or a pipe, which a browser cannot make.",
};

/**
 * The disk is asked, since only it knows which names it takes for the same, such as "README" and "readme".
 * @param {FileSystemDirectoryHandle} parent
 * @param {string} name
 * @returns {Promise<"free" | "taken" | "refused">}
 */
async function probeName(parent, name) {
  try {
    await parent.getFileHandle(name);
    return "taken";
  } catch (error) {
    if (error instanceof TypeError) return "refused";
    if (error instanceof DOMException && error.name === "NotFoundError") return "free";
    if (error instanceof DOMException && error.name === "TypeMismatchError") return "taken";
    throw error;
  }
}

/**
 * @param {FileSystemDirectoryHandle} parent
 * @param {string} name
 * @param {AbortSignal} signal
 * @returns {Promise<string>} The name, or one like it, that the browser accepts and that nothing has yet.
 */
async function freeName(parent, name, signal) {
  for (const spelling of spellingsOf(name)) {
    for (let number = 1; ; number += 1) {
      signal.throwIfAborted();
      const candidate = numberedName(spelling, number);
      const state = await probeName(parent, candidate);
      if (state === "free") return candidate;
      if (state === "refused") break;
    }
  }
  throw new Error("the browser refuses its name");
}

/**
 * @param {unknown} error
 * @returns {boolean} Whether the entries that follow would fail in the same way.
 */
function endsFolderWriting(error) {
  if (error instanceof ReaderError) return error.code === "unreadable";
  return error instanceof DOMException && ["AbortError", "NotAllowedError", "QuotaExceededError"].includes(error.name);
}

/** Writes one folder, and keeps account of all that differs from the archive. */
class FolderWriter {
  /** @type {string | null} The new folder's name, once it is made. */
  createdName = null;
  /** @type {number} */
  savedFileCount = 0;
  /** @type {string[]} */
  leftOut = [];
  /** @type {string[]} */
  renamed = [];
  /** @type {OpenedArchive} */
  #archive;
  /** @type {TreeNode} */
  #folder;
  /** @type {Map<TreeNode, FileSystemDirectoryHandle>} */
  #handles = new Map();

  /**
   * @param {OpenedArchive} archive
   * @param {TreeNode} folder
   */
  constructor(archive, folder) {
    this.#archive = archive;
    this.#folder = folder;
  }

  /**
   * @param {FileSystemDirectoryHandle} destination
   * @param {string} name What to call the new folder in it, if that name is free.
   * @param {Job} job
   * @returns {Promise<void>}
   */
  async write(destination, name, job) {
    job.expect(this.#folder.size);
    const createdName = await freeName(destination, name, job.signal);
    this.#handles.set(this.#folder, await destination.getDirectoryHandle(createdName, { create: true }));
    this.createdName = createdName;
    const stored = this.#folder.subtree().flatMap((node) => (node.entry ? { node, entry: node.entry } : []));
    // In the stored order, each block is decoded once.
    stored.sort((a, b) => a.entry.index - b.entry.index);
    for (const { node, entry } of stored) {
      job.signal.throwIfAborted();
      try {
        await this.#writeEntry(node, entry, job);
      } catch (error) {
        if (!isCancellation(error)) this.#leaveOut(node, isDamage(error) ? "It is damaged." : causeOf(error));
        if (endsFolderWriting(error)) throw error;
      }
    }
  }

  /**
   * @param {TreeNode} node
   * @param {ArchiveEntry} entry
   * @param {Job} job
   * @returns {Promise<void>}
   */
  async #writeEntry(node, entry, job) {
    if (entry.isUnsafe) {
      this.#leaveOut(node, "Its path leads out of the folder.");
    } else if (entry.kind === "folder") {
      await this.#handleOf(node, job.signal);
    } else if (entry.kind === "file") {
      const parent = await this.#handleOf(node.parent ?? this.#folder, job.signal);
      const name = await freeName(parent, node.name, job.signal);
      const target = new DiskTarget(await parent.getFileHandle(name, { create: true }));
      await fillTarget(
        target,
        () => this.#archive.openFile(entry, job.signal),
        (bytes) => job.advance(bytes),
      );
      this.savedFileCount += 1;
      this.#noteName(node, name);
    } else {
      this.#leaveOut(node, WHY_NOT_CREATED[entry.kind]);
    }
  }

  /**
   * The folder on disk, which is made if need be, as are those above it.
   * @param {TreeNode} folder
   * @param {AbortSignal} signal
   * @returns {Promise<FileSystemDirectoryHandle>}
   */
  async #handleOf(folder, signal) {
    const missing = [];
    let known = folder;
    let handle = this.#handles.get(known);
    while (!handle) {
      missing.push(known);
      known = known.parent ?? this.#folder;
      handle = this.#handles.get(known);
    }
    for (const node of missing.reverse()) {
      const name = await freeName(handle, node.name, signal);
      handle = await handle.getDirectoryHandle(name, { create: true });
      this.#handles.set(node, handle);
      this.#noteName(node, name);
    }
    return handle;
  }

  /**
   * @param {TreeNode} node
   * @param {string} reason
   * @returns {void}
   */
  #leaveOut(node, reason) {
    this.leftOut.push(`${node.shownPath()}: ${reason}`);
  }

  /**
   * @param {TreeNode} node
   * @param {string} nameOnDisk
   * @returns {void}
   */
  #noteName(node, nameOnDisk) {
    if (nameOnDisk !== node.name) this.renamed.push(`${node.shownPath()} is now ${quoted(nameOnDisk)}`);
  }
}
