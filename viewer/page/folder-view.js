// Moving about in an open archive: the current folder, the search, the order, and the keys for them.
"use strict";

/** @type {number} Shorter than a pause in typing, and longer than the time between two letters. */
const SEARCH_DELAY_MS = 150;
/** @type {number} No window has room for more, and a hostile path could have thousands. */
const MOST_BREADCRUMBS = 40;
/** @type {Readonly<Record<SortColumn, SortOrder["direction"]>>} People look for the largest and the newest. */
const FIRST_DIRECTIONS = { name: "ascending", size: "descending", modified: "descending" };

/** Joins the list, the preview and the buttons around them. */
class FolderView {
  /** @type {OpenedArchive | null} */
  #archive = null;
  /** @type {TreeNode} */
  #folder = buildTree([], "");
  /** @type {SortOrder} */
  #order = { column: "name", direction: "ascending" };
  /** @type {HTMLInputElement} */
  #search = select("#search", HTMLInputElement);
  /** @type {number | undefined} */
  #searchTimer;
  /** @type {PreviewPane} */
  #preview = new PreviewPane();
  /** @type {RowList} */
  #list = new RowList({ onOpen: (node) => this.#open(node), onCursorMoved: (node) => this.#follow(node) });
  /** @type {Map<number, string[]>} The folders that Back and Forward lead to. The browser's history gets no names. */
  #visits = new Map();

  constructor() {
    byId("save-to-disk").hidden = !window.showDirectoryPicker;
    byId("save-to-disk").addEventListener("click", () => this.#save(saveToDisk, this.#folder));
    byId("save-zip").addEventListener("click", () => this.#save(saveAsZip, this.#folder));
    byId("save-file").addEventListener("click", () => this.#save(saveFile, this.#preview.node));
    byId("close-preview").addEventListener("click", () => this.#closePreview());
    byId("go-up").addEventListener("click", () => this.#goUp());
    for (const column of /** @type {SortColumn[]} */ (Object.keys(FIRST_DIRECTIONS))) {
      byId(`sort-by-${column}`).addEventListener("click", () => this.#sortBy(column));
    }
    this.#search.addEventListener("input", () => {
      clearTimeout(this.#searchTimer);
      this.#searchTimer = setTimeout(() => this.#drawList(), SEARCH_DELAY_MS);
    });
    document.addEventListener("keydown", (event) => this.#onKey(event));
    window.addEventListener("popstate", (event) => this.#revisit(event.state));
  }

  /**
   * Shows the archive's current version. After another version, it stays in the same folder if it can.
   * @param {OpenedArchive} archive
   * @returns {void}
   */
  show(archive) {
    const isNew = archive !== this.#archive;
    this.#archive = archive;
    this.#folder = isNew ? archive.root.firstBranch() : archive.root.nearestFolder(this.#folder.names());
    this.#setPreview(null);
    this.#drawList();
    if (isNew) {
      history.replaceState(this.#recordVisit(), "");
      this.#list.focus();
    }
  }

  /** @returns {void} */
  clear() {
    this.#archive = null;
    this.#visits.clear();
    this.#enter(buildTree([], ""));
  }

  /** @returns {boolean} */
  get #isSearching() {
    return this.#search.value.trim() !== "";
  }

  /**
   * @param {(archive: OpenedArchive, node: TreeNode) => Promise<void>} save
   * @param {TreeNode | null} node
   * @returns {void}
   */
  #save(save, node) {
    if (this.#archive && node) void save(this.#archive, node);
  }

  /**
   * @param {TreeNode} node
   * @returns {void}
   */
  #open(node) {
    if (node.kind === "folder") {
      this.#goTo(node);
      return;
    }
    this.#setPreview(node);
    if (this.#preview.coversList) {
      // On a phone, people leave the preview with the Back button.
      history.pushState(this.#recordVisit(), "");
      byId(node.kind === "file" ? "save-file" : "close-preview").focus();
    }
  }

  /**
   * Lets an open preview follow the cursor.
   * @param {TreeNode} node
   * @returns {void}
   */
  #follow(node) {
    if (this.#preview.node && node.kind !== "folder") this.#setPreview(node);
  }

  /**
   * @param {TreeNode | null} node
   * @returns {void}
   */
  #setPreview(node) {
    if (this.#archive && node) void this.#preview.show(this.#archive, node);
    else this.#preview.clear();
    this.#list.markPreviewed(node);
  }

  /** @returns {void} */
  #closePreview() {
    this.#setPreview(null);
    this.#list.focus();
  }

  /** @returns {void} */
  #goUp() {
    if (this.#isSearching) this.#enter(this.#folder);
    else if (this.#folder.parent) this.#goTo(this.#folder.parent);
  }

  /**
   * @param {TreeNode} folder
   * @returns {void}
   */
  #goTo(folder) {
    this.#enter(folder);
    history.pushState(this.#recordVisit(), "");
  }

  /**
   * @param {TreeNode} folder
   * @returns {void}
   */
  #enter(folder) {
    const wayBack = this.#folder.lineage().find((node) => node.parent === folder);
    this.#folder = folder;
    this.#search.value = "";
    this.#drawList(wayBack);
    this.#closePreview();
  }

  /** @returns {number} A key that no earlier entry of the history has, not even one from before a reload. */
  #recordVisit() {
    const key = Math.random();
    this.#visits.set(key, this.#folder.names());
    return key;
  }

  /**
   * @param {number} key
   * @returns {void}
   */
  #revisit(key) {
    const names = this.#visits.get(key);
    if (!this.#archive || !names) return;
    if (this.#preview.coversList) this.#closePreview();
    else this.#enter(this.#archive.root.nearestFolder(names));
  }

  /**
   * @param {SortColumn} column
   * @returns {void}
   */
  #sortBy(column) {
    const reversed = this.#order.direction === "ascending" ? "descending" : "ascending";
    this.#order = { column, direction: column === this.#order.column ? reversed : FIRST_DIRECTIONS[column] };
    this.#drawList();
  }

  /**
   * @param {TreeNode} [cursorNode]
   * @returns {void}
   */
  #drawList(cursorNode) {
    clearTimeout(this.#searchTimer);
    this.#searchTimer = undefined;
    const root = this.#archive?.root ?? this.#folder;
    const isSearching = this.#isSearching;
    const nodes = isSearching ? searchTree(root, this.#search.value) : this.#folder.children;
    const isAll = this.#folder.lineage().every((node) => node.parent?.children.length === 1);
    byId("match-count").textContent = isSearching ? `${counted(nodes.length, "result")} in the whole archive` : "";
    byId("no-rows").textContent = isSearching ? "Nothing has such a name." : "This folder is empty.";
    byId("no-rows").hidden = nodes.length > 0;
    byId("save-zip-label").textContent = isAll ? "Save all as zip" : "Save this folder as zip";
    select("#save-zip", HTMLButtonElement).disabled = isSearching;
    select("#save-to-disk", HTMLButtonElement).disabled = isSearching;
    select("#go-up", HTMLButtonElement).disabled = !isSearching && !this.#folder.parent;
    this.#drawBreadcrumbs(isSearching ? [] : [root, ...this.#folder.lineage().slice(-MOST_BREADCRUMBS)]);
    this.#drawColumns();
    this.#list.show(sortNodes(nodes, this.#order), isSearching ? "matches" : "folder", cursorNode);
  }

  /**
   * @param {TreeNode[]} folders
   * @returns {void}
   */
  #drawBreadcrumbs(folders) {
    const bar = byId("breadcrumbs");
    bar.replaceChildren();
    for (const folder of folders) {
      const button = textElement("button", folder.shownName);
      button.className = "quiet";
      button.addEventListener("click", () => this.#goTo(folder));
      if (folder === this.#folder) button.setAttribute("aria-current", "location");
      if (folder.parent) bar.append("›");
      bar.append(button);
    }
    bar.scrollLeft = bar.scrollWidth;
  }

  /** @returns {void} */
  #drawColumns() {
    for (const column of Object.keys(FIRST_DIRECTIONS)) {
      const button = byId(`sort-by-${column}`);
      button.setAttribute("aria-pressed", String(column === this.#order.column));
      if (column === this.#order.column) button.dataset.direction = this.#order.direction;
      else delete button.dataset.direction;
    }
  }

  /**
   * @param {KeyboardEvent} event
   * @returns {void}
   */
  #onKey(event) {
    if (!this.#archive || event.altKey || event.isComposing || document.querySelector("dialog[open]")) return;
    const action = this.#actionFor(event);
    if (action) {
      event.preventDefault();
      action();
    }
  }

  /**
   * @param {KeyboardEvent} event
   * @returns {(() => void) | undefined}
   */
  #actionFor({ key, ctrlKey, metaKey, target }) {
    if (ctrlKey || metaKey) {
      // The browser's own would save this page, and search only the rows in sight.
      if (key === "s") return () => this.#saveChosen();
      if (key === "f" && target !== this.#search && !this.#preview.node) return () => this.#search.select();
    } else if (target === this.#search) {
      if (key === "Escape") return () => this.#enter(this.#folder);
      if (key === "Enter" || key === "ArrowDown") return () => this.#leaveSearchBox();
    } else {
      if (key === "/") return () => this.#search.select();
      if (key === "Escape" && this.#preview.node) return () => this.#closePreview();
      if (key === "Escape" && this.#isSearching) return () => this.#enter(this.#folder);
      if (target === byId("rows") && (key === "Backspace" || key === "ArrowLeft")) return () => this.#goUp();
    }
    return undefined;
  }

  /** @returns {void} */
  #saveChosen() {
    const node = this.#list.nodeAtCursor;
    if (node) this.#save(node.kind === "folder" ? saveAsZip : saveFile, node);
  }

  /** @returns {void} */
  #leaveSearchBox() {
    if (this.#searchTimer !== undefined) this.#drawList();
    this.#list.focus();
  }
}
