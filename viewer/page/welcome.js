// The first screen: the ways to hand over an archive, and why one did not open.
"use strict";

/** @type {Readonly<Partial<Record<string, {verdict: string, advice: string}>>>} By the error's code. */
const OPENING_FAILURES = {
  notAnArchive: { verdict: "is not an .eah archive", advice: "Look for a file whose name ends in “.eah”." },
  damaged: { verdict: "is too damaged to open", advice: "Download it again, or ask for a new copy." },
  unsupported: { verdict: "needs a newer viewer", advice: "Ask its sender for the newest eah-viewer.html." },
  unreadable: {
    verdict: "could not be read",
    advice: "It may be a folder, or a file that was moved or is still downloading.",
  },
  outOfMemory: { verdict: "needs more memory than the browser gives", advice: "The eah-archive program can open it." },
};

/**
 * Has `use` called with the files that are picked, and `useDropped` with those that are dropped anywhere on the page.
 * @param {(files: File[]) => void} use
 * @param {(files: File[]) => void} useDropped
 * @returns {void}
 */
function acceptFiles(use, useDropped) {
  const input = select("#archive-input", HTMLInputElement);
  onFilesPicked(input, use);
  for (const id of ["choose-archive", "leave-unlock", "open-another"]) {
    byId(id).addEventListener("click", () => input.click());
  }
  window.addEventListener("dragover", (event) => {
    if (!event.dataTransfer?.types.includes("Files")) return;
    event.preventDefault();
    document.body.classList.add("is-dragged-over");
  });
  window.addEventListener("dragleave", () => document.body.classList.remove("is-dragged-over"));
  window.addEventListener("drop", (event) => {
    document.body.classList.remove("is-dragged-over");
    const files = [...(event.dataTransfer?.files ?? [])];
    if (files.length === 0) return;
    event.preventDefault();
    useDropped(files);
  });
  // A picture that is dragged out of the preview would come back as a dropped file, and close the archive.
  byId("preview-body").addEventListener("dragstart", (event) => event.preventDefault());
}

/** @returns {void} */
function showWelcome() {
  byId("cannot-run").hidden = true;
  byId("open-error").hidden = true;
  byId("ways-to-open").hidden = false;
  showScreen("welcome");
  byId("choose-archive").focus();
}

/**
 * @param {File} file
 * @param {unknown} error
 * @returns {void}
 */
function showOpeningFailure(file, error) {
  const failure = error instanceof ReaderError ? OPENING_FAILURES[error.code] : undefined;
  const cause = causeOf(error);
  showWelcome();
  byId("open-error-title").textContent = `${quoted(file.name)} ${failure?.verdict ?? "could not be opened"}.`;
  byId("open-error-advice").textContent = failure?.advice ?? "";
  byId("open-error-cause").textContent = cause === "Not an .eah archive." ? "" : cause;
  byId("open-error").hidden = false;
}
