// Starts the worker that reads archives, and turns its answers into promises. `../worker.js` has the other end.
"use strict";

/**
 * Something that the reader has to say, and that did not stop it.
 * @typedef {object} ReaderMessage
 * @property {"notice" | "warning" | "problem"} severity
 * @property {"mended" | "damage" | "lost" | "version" | "other"} kind
 * @property {string | null} path
 * @property {string} text
 */

/**
 * @typedef {object} ArchiveEntry
 * @property {number} index Its place in the stored order, by which it is asked for.
 * @property {string} path
 * @property {string} [shownPath] The path with misleading characters escaped, if it has any.
 * @property {"file" | "folder" | "symlink" | "special"} kind
 * @property {number} size
 * @property {number} modified
 * @property {string} [linkTarget]
 * @property {boolean} [isUnsafe] Whether the stored path is absolute or has "..".
 */

/** @typedef {{name: string, bytes: Uint8Array}} IdentityFile */
/** @typedef {{passphrase?: string, identities?: IdentityFile[]}} ArchiveKeys */
/** @typedef {{version: number, isEncrypted: boolean, entries: ArchiveEntry[]}} VersionContents */
/** @typedef {{number: number, time: number}} VersionSummary */
/** @typedef {{stream: number, size: number}} StreamHandle */

/**
 * The fields of each type of request, and its result.
 * @typedef {object} Requests
 * @property {[{wasm: ArrayBuffer}, {}]} start
 * @property {[{file: File} & ArchiveKeys, VersionContents]} open
 * @property {[{version: number}, VersionContents]} openVersion
 * @property {[{}, {versions: VersionSummary[]}]} versions
 * @property {[{index: number}, StreamHandle]} openFile
 * @property {[{indices: number[], strip: number}, StreamHandle]} openZip
 * @property {[{stream: number, length: number}, {bytes: Uint8Array<ArrayBuffer>, isEnd: boolean}]} read
 * @property {[{stream: number}, {}]} close
 */

/**
 * @typedef {object} WorkerAnswer
 * @property {number} id
 * @property {{messages: ReaderMessage[]}} [result]
 * @property {{code: string, text: string, identity?: string, messages: ReaderMessage[]}} [error]
 * @property {{bytesRead: number}} [progress]
 */

/**
 * Who follows a request while it runs.
 * @typedef {object} Watcher
 * @property {AbortSignal} [signal] Ends the wait. The worker still finishes the request.
 * @property {(messages: ReaderMessage[]) => void} [onMessages]
 * @property {(bytesRead: number) => void} [onProgress]
 */

/** @typedef {{watcher: Watcher, resolve: (result: object) => void, reject: (error: unknown) => void}} PendingRequest */

/** Why the worker could not do what it was asked. */
class ReaderError extends Error {
  /** @type {string} */
  code;
  /** @type {string | undefined} The name of the identity file that the error is about. */
  identity;

  /** @param {{code: string, text: string, identity?: string}} error */
  constructor({ code, text, identity }) {
    super(text);
    this.code = code;
    this.identity = identity;
  }
}

/**
 * @param {unknown} error
 * @returns {boolean} Whether the user called the work off, in the page or in one of the browser's pickers.
 */
function isCancellation(error) {
  return error instanceof DOMException && error.name === "AbortError";
}

/**
 * @param {unknown} error
 * @returns {boolean}
 */
function isDamage(error) {
  return error instanceof ReaderError && error.code === "damaged";
}

/** @returns {Promise<{script: string, wasm: ArrayBuffer}>} */
async function unpackWorker() {
  const url = URL.createObjectURL(new Blob([byId("worker-source").textContent], { type: "text/javascript" }));
  // The content security policy allows this one policy, so no other text can become a script or markup.
  const policy = window.trustedTypes?.createPolicy("worker", { createScriptURL: () => url });
  const base64 = atob(byId("wasm").textContent);
  const gzipped = new Uint8Array(base64.length);
  for (let at = 0; at < base64.length; at += 1) gzipped[at] = base64.charCodeAt(at);
  const unzipped = new Blob([gzipped]).stream().pipeThrough(new DecompressionStream("gzip"));
  return { script: policy?.createScriptURL(url) ?? url, wasm: await new Response(unzipped).arrayBuffer() };
}

/** One worker, and the requests that it has yet to answer. */
class WorkerLink {
  /** @type {ReturnType<typeof unpackWorker> | undefined} */
  static #program;
  /** @type {Worker} */
  #worker;
  /** @type {Map<number, PendingRequest>} */
  #pending = new Map();
  /** @type {number} */
  #lastId = 0;
  /** @type {Error | null} */
  #stopCause = null;

  /** @returns {Promise<WorkerLink>} */
  static async start() {
    WorkerLink.#program ??= unpackWorker();
    const { script, wasm } = await WorkerLink.#program;
    const link = new WorkerLink(new Worker(script));
    await link.ask("start", { wasm }, {});
    return link;
  }

  /** @param {Worker} worker */
  constructor(worker) {
    this.#worker = worker;
    worker.addEventListener("message", (event) => this.#receive(event.data));
    worker.addEventListener("error", (event) => {
      this.stop(new ReaderError({ code: "crashed", text: event.message ?? "the browser did not start the reader" }));
    });
  }

  /** @returns {boolean} */
  get isStopped() {
    return this.#stopCause !== null;
  }

  /**
   * @template {keyof Requests} Type
   * @param {Type} type
   * @param {Requests[Type][0]} fields
   * @param {Watcher} watcher
   * @returns {Promise<Requests[Type][1]>}
   */
  async ask(type, fields, watcher) {
    const { signal } = watcher;
    signal?.throwIfAborted();
    if (this.#stopCause) throw this.#stopCause;
    this.#lastId += 1;
    const id = this.#lastId;
    /** @type {Promise<object>} */
    const answer = new Promise((resolve, reject) => this.#pending.set(id, { watcher, resolve, reject }));
    /** @type {() => void} */
    const giveUp = () => this.#pending.get(id)?.reject(signal?.reason);
    signal?.addEventListener("abort", giveUp);
    this.#worker.postMessage({ id, type, ...fields });
    try {
      return await answer;
    } finally {
      signal?.removeEventListener("abort", giveUp);
    }
  }

  /**
   * Ends the worker at once, which frees its memory and the keys in it.
   * @param {Error} [cause] What requests fail with from now on.
   * @returns {void}
   */
  stop(cause = new DOMException("the reader was stopped", "AbortError")) {
    this.#worker.terminate();
    this.#stopCause ??= cause;
    for (const request of this.#pending.values()) request.reject(cause);
    this.#pending.clear();
  }

  /**
   * @param {WorkerAnswer} answer
   * @returns {void}
   */
  #receive({ id, result, error, progress }) {
    const request = this.#pending.get(id);
    if (!request) return;
    if (progress) {
      request.watcher.onProgress?.(progress.bytesRead);
      return;
    }
    this.#pending.delete(id);
    const messages = (result ?? error)?.messages ?? [];
    if (messages.length > 0) request.watcher.onMessages?.(messages);
    if (result) request.resolve(result);
    if (error) {
      const failure = new ReaderError(error);
      request.reject(failure);
      if (error.code === "crashed" || error.code === "outOfMemory") this.stop(failure);
    }
  }
}
