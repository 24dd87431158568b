// Asks for what an encrypted archive needs: a passphrase, an identity, or an identity's own passphrase.
"use strict";

/** @type {number} Far more than any file of keys. A larger one was picked by mistake, and is not read. */
const MOST_IDENTITY_BYTES = 1e6;
/** @type {readonly string[]} The codes of the errors that another key may answer. */
const KEY_ERROR_CODES = ["needsPassphrase", "needsIdentity", "needsIdentityPassphrase", "wrongKey", "badKey"];

/** The screen of a locked archive. It holds what was typed only until the archive opens. */
class KeyPrompt {
  /** @type {HTMLInputElement} */
  #passphrase = select("#passphrase", HTMLInputElement);
  /** @type {HTMLTextAreaElement} */
  #pasted = select("#pasted-identity", HTMLTextAreaElement);
  /** @type {(file: File, keys: ArchiveKeys) => void} */
  #tryKeys;
  /** @type {File | null} */
  #file = null;
  /** @type {IdentityFile[] | undefined} Those that the passphrase is for. */
  #lockedIdentities;

  /** @param {(file: File, keys: ArchiveKeys) => void} tryKeys */
  constructor(tryKeys) {
    this.#tryKeys = tryKeys;
    const input = select("#identity-input", HTMLInputElement);
    const reveal = select("#show-passphrase", HTMLInputElement);
    onFilesPicked(input, (files) => void this.useIdentityFiles(files));
    byId("choose-identity").addEventListener("click", () => input.click());
    byId("other-key").addEventListener("click", () => this.#askForIdentity(""));
    reveal.addEventListener("change", () => (this.#passphrase.type = reveal.checked ? "text" : "password"));
    byId("passphrase-form").addEventListener("submit", (event) => {
      event.preventDefault();
      this.#submit({ passphrase: this.#passphrase.value, identities: this.#lockedIdentities });
    });
    byId("identity-form").addEventListener("submit", (event) => {
      event.preventDefault();
      this.#submit({ identities: [{ name: "the pasted key", bytes: UTF8_ENCODER.encode(this.#pasted.value.trim()) }] });
    });
  }

  /** @returns {boolean} */
  get wantsIdentity() {
    return this.#file !== null && !byId("identity-form").hidden;
  }

  /**
   * @param {File} file
   * @param {ArchiveKeys} tried
   * @param {ReaderError} error Why those did not open it.
   * @returns {void}
   */
  ask(file, tried, error) {
    this.#file = file;
    byId("unlock-title").textContent = `${quoted(file.name)} is locked`;
    showScreen("unlock");
    if (error.code === "needsPassphrase") {
      this.#askForPassphrase(undefined, "Type the passphrase that its sender gave you.");
    } else if (error.code === "needsIdentity") {
      this.#askForIdentity("");
    } else if (error.code === "needsIdentityPassphrase") {
      this.#askForPassphrase(tried.identities, `The key ${quoted(error.identity ?? "")} has a passphrase of its own.`);
    } else if (tried.passphrase === undefined) {
      this.#askForIdentity(`That does not open this archive. ${causeOf(error)}`);
    } else {
      const isTypo = error.code === "wrongKey" && !tried.identities;
      this.#showError(
        isTypo ? "That is not the passphrase. Check capitals and spaces, and try again." : causeOf(error),
      );
      this.#passphrase.select();
    }
  }

  /**
   * @param {File[]} files
   * @returns {Promise<void>}
   */
  async useIdentityFiles(files) {
    const identities = [];
    for (const file of files) {
      try {
        if (file.size > MOST_IDENTITY_BYTES) throw new Error("it is too large to be a key");
        identities.push({ name: file.name, bytes: new Uint8Array(await file.arrayBuffer()) });
      } catch (error) {
        this.#showError(`${quoted(file.name)} cannot be used. ${causeOf(error)}`);
        return;
      }
    }
    this.#submit({ identities });
  }

  /** @returns {void} */
  forget() {
    this.#file = null;
    this.#lockedIdentities = undefined;
    this.#passphrase.type = "password";
    for (const form of byId("unlock").querySelectorAll("form")) form.reset();
  }

  /**
   * @param {ArchiveKeys} keys
   * @returns {void}
   */
  #submit(keys) {
    this.#showError("");
    if (this.#file) this.#tryKeys(this.#file, keys);
  }

  /**
   * @param {IdentityFile[] | undefined} lockedIdentities
   * @param {string} advice
   * @returns {void}
   */
  #askForPassphrase(lockedIdentities, advice) {
    this.#lockedIdentities = lockedIdentities;
    this.#showForm("passphrase-form", advice);
    this.#showError("");
    byId("other-key").hidden = !lockedIdentities;
    this.#passphrase.value = "";
    this.#passphrase.focus();
  }

  /**
   * @param {string} error
   * @returns {void}
   */
  #askForIdentity(error) {
    this.#showForm("identity-form", "It opens with your secret key: an age identity, or an SSH private key.");
    this.#showError(error);
    byId("choose-identity").focus();
  }

  /**
   * @param {"passphrase-form" | "identity-form"} id
   * @param {string} advice
   * @returns {void}
   */
  #showForm(id, advice) {
    for (const form of byId("unlock").querySelectorAll("form")) form.hidden = form.id !== id;
    byId("unlock-advice").textContent = advice;
  }

  /**
   * @param {string} text
   * @returns {void}
   */
  #showError(text) {
    byId("unlock-error").textContent = text;
    byId("unlock-error").hidden = text === "";
  }
}
