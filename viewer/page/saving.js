// The three ways to save, each from the user's request to what they are told at the end.
"use strict";

/** @type {number} About what a zip's headers take for each member. It only serves to choose a target. */
const ZIP_BYTES_PER_MEMBER = 300;

/**
 * @param {TreeNode} folder
 * @returns {string} What to call the folder outside the archive. The root is named after the archive.
 */
function savedNameOf(folder) {
  return folder.parent ? folder.name : splitExtension(folder.name).stem;
}

/**
 * @param {DownloadTarget | DiskTarget} target
 * @returns {string}
 */
function whereSaved(target) {
  return `${quoted(target.name)} ${target instanceof DownloadTarget ? "went to your downloads" : "is saved"}.`;
}

/**
 * @param {string} shownName
 * @param {unknown} error
 * @returns {void}
 */
function showNotSaved(shownName, error) {
  if (isCancellation(error)) {
    showToast("Cancelled. Nothing was saved.");
  } else if (isDamage(error)) {
    const summary = `It is damaged, and cannot be mended. Ask for a new copy of the archive. ${causeOf(error)}`;
    showOutcome(`${quoted(shownName)} was not saved`, summary);
  } else {
    showOutcome(`${quoted(shownName)} was not saved`, causeOf(error));
  }
}

/**
 * Asks for a target if need be, and fills it as a job.
 * @param {string} name
 * @param {number} roughSize
 * @param {(signal: AbortSignal) => Promise<ContentStream>} openContent
 * @returns {Promise<DownloadTarget | DiskTarget>}
 */
async function saveContent(name, roughSize, openContent) {
  const target = await Job.waitForPicker(chooseTarget(name, roughSize));
  await Job.run(`Saving ${quoted(target.name)}…`, (job) => {
    /** @type {() => Promise<ContentStream>} */
    const openMeasured = async () => {
      const content = await openContent(job.signal);
      job.expect(content.size);
      return content;
    };
    return fillTarget(target, openMeasured, (bytes) => job.advance(bytes));
  });
  return target;
}

/**
 * @param {OpenedArchive} archive
 * @param {TreeNode} file
 * @returns {Promise<void>}
 */
async function saveFile(archive, file) {
  const { entry } = file;
  if (Job.isRunning || entry?.kind !== "file") return;
  try {
    showToast(whereSaved(await saveContent(file.name, file.size, (signal) => archive.openFile(entry, signal))));
  } catch (error) {
    showNotSaved(file.shownName, error);
  }
}

/**
 * @param {OpenedArchive} archive
 * @param {TreeNode} folder
 * @returns {Promise<void>}
 */
async function saveAsZip(archive, folder) {
  if (Job.isRunning) return;
  /** @type {string[]} */
  const leftOut = [];
  /** @type {string[]} */
  const notes = [];
  /** @type {(message: ReaderMessage) => void} */
  const record = ({ severity, path, text }) => {
    if (severity === "problem") leftOut.push(lineOf({ path, text: text.replace(/^left out: /, "") }));
    else notes.push(lineOf({ path, text }));
  };
  const name = portableName(`${savedNameOf(folder)}.zip`);
  const roughSize = folder.size + folder.fileCount * ZIP_BYTES_PER_MEMBER;
  try {
    const target = await saveContent(name, roughSize, (signal) => archive.openZip(folder, signal, record));
    if (leftOut.length + notes.length === 0) {
      showToast(whereSaved(target));
    } else {
      const title = leftOut.length > 0 ? "Saved, but not everything" : "Saved, with some changes";
      showOutcome(title, whereSaved(target), { "Left out": leftOut, Changed: notes });
    }
  } catch (error) {
    showNotSaved(name, error);
  }
}

/**
 * @param {OpenedArchive} archive
 * @param {TreeNode} folder
 * @returns {Promise<void>}
 */
async function saveToDisk(archive, folder) {
  if (Job.isRunning || !window.showDirectoryPicker) return;
  const writer = new FolderWriter(archive, folder);
  const lists = { "Left out": writer.leftOut, "Renamed, because the name was taken or not allowed": writer.renamed };
  /** @type {() => string} */
  const tally = () => {
    const all = counted(folder.fileCount, "file");
    const saved =
      writer.savedFileCount === folder.fileCount ? all : `${WHOLE_NUMBER.format(writer.savedFileCount)} of ${all}`;
    return `The new folder ${quoted(writer.createdName ?? "")} has ${saved}.`;
  };
  try {
    // The picker cannot say this, and Chromium's own words for it are that the folder "contains system files".
    showToast("Choose or make a folder. Browsers refuse Downloads, Documents and Desktop, but not folders in them.");
    const picking = window.showDirectoryPicker({ mode: "readwrite", startIn: "downloads" });
    const destination = await Job.waitForPicker(picking);
    hideToast();
    await Job.run(`Saving ${quoted(folder.shownName)}…`, (job) => writer.write(destination, savedNameOf(folder), job));
    const summary = `Saved in ${quoted(destination.name)}. ${tally()}`;
    if (writer.leftOut.length > 0) showOutcome("Saved, but not everything", summary, lists);
    else if (writer.renamed.length > 0) showOutcome("Saved, with some changes", summary, lists);
    else showToast(summary);
  } catch (error) {
    if (writer.createdName === null) showNotSaved(folder.shownName, error);
    else if (isCancellation(error)) showOutcome("Cancelled", `${tally()} Those are whole.`, lists);
    else showOutcome("Saving stopped", `${causeOf(error)} ${tally()}`, lists);
  }
}
