// Leads from one screen to the next: picking an archive, unlocking it, and browsing its versions.
"use strict";

/** The page as a whole. It has at most one archive open. */
class Viewer {
  /** @type {string} */
  #welcomeTitle = document.title;
  /** @type {OpenedArchive | null} */
  #archive = null;
  /** @type {Banner} */
  #banner = new Banner();
  /** @type {FolderView} */
  #folderView = new FolderView();
  /** @type {KeyPrompt} */
  #keyPrompt = new KeyPrompt((file, keys) => void this.#open(file, keys));
  /** @type {VersionMenu} */
  #versionMenu = new VersionMenu((version) => void this.#openVersion(version));

  /** @returns {void} */
  start() {
    acceptFiles(
      (files) => this.#openPicked(files),
      (files) => this.#useDropped(files),
    );
    showWelcome();
  }

  /**
   * @param {File[]} files
   * @returns {void}
   */
  #useDropped(files) {
    if (this.#keyPrompt.wantsIdentity && !files.some(hasArchiveName)) void this.#keyPrompt.useIdentityFiles(files);
    else this.#openPicked(files);
  }

  /**
   * @param {File[]} files All attachments of a mail may come at once, with this page among them.
   * @returns {void}
   */
  #openPicked(files) {
    if (Job.isRunning) return;
    this.#archive?.close();
    this.#archive = null;
    this.#folderView.clear();
    this.#versionMenu.offer([], 0);
    this.#keyPrompt.forget();
    document.title = this.#welcomeTitle;
    dismissOutcome();
    showWelcome();
    void this.#open(files.find(hasArchiveName) ?? files[0], {});
  }

  /**
   * @param {File} file
   * @param {ArchiveKeys} keys
   * @returns {Promise<void>}
   */
  async #open(file, keys) {
    if (Job.isRunning) return;
    this.#banner.clear();
    const archive = new OpenedArchive(file, keys, (messages) => this.#banner.add(messages));
    const verb = keys.passphrase === undefined ? "Opening" : "Unlocking";
    try {
      await Job.run(`${verb} ${quoted(file.name)}…`, (job) => archive.open(job.watcher));
    } catch (error) {
      archive.close();
      if (error instanceof ReaderError && KEY_ERROR_CODES.includes(error.code)) {
        this.#keyPrompt.ask(file, keys, error);
      } else if (!isCancellation(error)) {
        this.#keyPrompt.forget();
        showOpeningFailure(file, error);
      }
      return;
    }
    this.#archive = archive;
    this.#keyPrompt.forget();
    this.#show(archive);
    if (archive.version > 1 || archive.damagedVersion !== null) await this.#offerVersions(archive);
  }

  /**
   * @param {OpenedArchive} archive
   * @returns {Promise<void>}
   */
  async #offerVersions(archive) {
    try {
      this.#versionMenu.offer(await archive.versions(), archive.version, archive.damagedVersion);
    } catch (error) {
      if (isCancellation(error)) return;
      const text = `the older versions cannot be listed: ${causeOf(error)}`;
      this.#banner.add([{ severity: "warning", kind: "version", path: null, text }]);
    }
  }

  /**
   * @param {number} version
   * @returns {Promise<void>}
   */
  async #openVersion(version) {
    const archive = this.#archive;
    if (!archive) return;
    if (!Job.isRunning) {
      try {
        await Job.run(`Opening version ${version}…`, (job) => archive.openVersion(version, job.watcher));
        this.#show(archive);
      } catch (error) {
        if (!isCancellation(error)) showOutcome(`Version ${version} could not be opened`, causeOf(error));
      }
    }
    this.#versionMenu.mark(archive.version);
  }

  /**
   * @param {OpenedArchive} archive
   * @returns {void}
   */
  #show(archive) {
    const totals = [counted(archive.root.fileCount, "file"), formatSize(archive.root.size)];
    if (archive.version > 1 || !byId("versions").hidden) totals.push(`version ${archive.version}`);
    if (archive.isEncrypted) totals.push("encrypted");
    document.title = archive.file.name;
    byId("archive-name").textContent = archive.file.name;
    byId("archive-totals").textContent = totals.join(" · ");
    showScreen("browsing");
    this.#folderView.show(archive);
  }
}

/**
 * @param {File} file
 * @returns {boolean}
 */
function hasArchiveName(file) {
  return file.name.toLowerCase().endsWith(".eah");
}

// Otherwise the page keeps saying that it cannot run here.
if ("WebAssembly" in window && "DecompressionStream" in window) new Viewer().start();
