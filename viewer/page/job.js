// Work that the user waits for, with its progress and a way to cancel it. One job runs at a time.
"use strict";

/** @type {number} Work that ends sooner feels instant, and a dialog would only flicker. */
const JOB_DIALOG_DELAY_MS = 300;

/** The job that is running, and its dialog. */
class Job {
  /** @type {HTMLDialogElement} */
  static #dialog = select("#job", HTMLDialogElement);
  /** @type {Job | null} */
  static #current = null;
  /** @type {AbortController} */
  #cancellation = new AbortController();
  /** @type {number} */
  #doneBytes = 0;
  /** @type {number} */
  #totalBytes = 0;

  static {
    /** @type {(event: Event) => void} */
    const cancel = (event) => {
      event.preventDefault();
      if (Job.#current) Job.#current.#cancellation.abort();
    };
    byId("cancel-job").addEventListener("click", cancel);
    Job.#dialog.addEventListener("cancel", cancel);
    window.addEventListener("beforeunload", (event) => {
      if (Job.isRunning) event.preventDefault();
    });
  }

  /** @returns {boolean} */
  static get isRunning() {
    return Job.#current !== null;
  }

  /**
   * Waits for one of the browser's pickers, and lets no other work start meanwhile. A picker need not block the page,
   * and what the user chose to save belongs to the version that is open now.
   * @template T
   * @param {Promise<T>} picking
   * @returns {Promise<T>}
   */
  static async waitForPicker(picking) {
    Job.#current = new Job();
    try {
      return await picking;
    } finally {
      Job.#current = null;
    }
  }

  /**
   * @template T
   * @param {string} title
   * @param {(job: Job) => Promise<T>} work
   * @returns {Promise<T>}
   */
  static async run(title, work) {
    if (Job.isRunning) throw new Error("other work is still running");
    const job = new Job();
    Job.#current = job;
    byId("job-title").textContent = title;
    byId("job-figures").textContent = "";
    byId("job-progress").removeAttribute("value");
    const timer = setTimeout(() => Job.#dialog.showModal(), JOB_DIALOG_DELAY_MS);
    try {
      return await work(job);
    } finally {
      clearTimeout(timer);
      Job.#dialog.close();
      Job.#current = null;
    }
  }

  /** @returns {AbortSignal} */
  get signal() {
    return this.#cancellation.signal;
  }

  /** @returns {Watcher} For a request of which nobody knows how much it must read. */
  get watcher() {
    return {
      signal: this.signal,
      onProgress: (bytesRead) => (byId("job-figures").textContent = `${formatSize(bytesRead)} read`),
    };
  }

  /**
   * @param {number} totalBytes
   * @returns {void}
   */
  expect(totalBytes) {
    this.#totalBytes = totalBytes;
    this.advance(0);
  }

  /**
   * @param {number} bytes
   * @returns {void}
   */
  advance(bytes) {
    this.#doneBytes += bytes;
    if (this.#totalBytes === 0) return;
    select("#job-progress", HTMLProgressElement).value = this.#doneBytes / this.#totalBytes;
    byId("job-figures").textContent = `${formatSize(this.#doneBytes)} of ${formatSize(this.#totalBytes)}`;
  }
}
