// The list of files, with its cursor. Only the rows in sight exist, so it may be of any length.
"use strict";

/** @type {number} Rows kept ready on each side, since the browser scrolls before the page hears of it. */
const SPARE_ROWS = 12;
/** @type {number} Firefox has no element over 17 million pixels, zoom included. Longer lists scroll faster instead. */
const MOST_EXTENT_PIXELS = 8e6;

/**
 * @typedef {object} RowListeners
 * @property {(node: TreeNode) => void} onOpen A click, or Enter.
 * @property {(node: TreeNode) => void} onCursorMoved By a key.
 */

/** A window of rows that moves over a list of nodes. */
class RowList {
  /** @type {HTMLElement} */
  #viewport = byId("rows");
  /** @type {RowListeners} */
  #listeners;
  /** @type {TreeNode[]} */
  #nodes = [];
  /** @type {"folder" | "matches"} Matches come from anywhere, so their rows say where. */
  #source = "folder";
  /** @type {number} */
  #cursor = 0;
  /** @type {TreeNode | null} */
  #previewed = null;
  /** @type {Map<number, HTMLElement>} The rows that exist, by their positions. */
  #rows = new Map();

  /** @param {RowListeners} listeners */
  constructor(listeners) {
    this.#listeners = listeners;
    this.#viewport.addEventListener("scroll", () => this.#draw());
    this.#viewport.addEventListener("keydown", (event) => this.#onKey(event));
    new ResizeObserver(() => this.#draw()).observe(this.#viewport);
  }

  /** @returns {TreeNode | undefined} */
  get nodeAtCursor() {
    return this.#nodes[this.#cursor];
  }

  /**
   * @param {TreeNode[]} nodes
   * @param {"folder" | "matches"} source
   * @param {TreeNode} [cursorNode] The first if it is not among them.
   * @returns {void}
   */
  show(nodes, source, cursorNode) {
    this.#nodes = nodes;
    this.#source = source;
    this.#rows.clear();
    byId("rows-window").replaceChildren();
    this.#viewport.scrollTop = 0;
    this.#draw();
    this.#moveCursor(cursorNode ? nodes.indexOf(cursorNode) : 0);
  }

  /**
   * @param {TreeNode | null} node
   * @returns {void}
   */
  markPreviewed(node) {
    this.#previewed = node;
    this.#draw();
  }

  /** @returns {void} */
  focus() {
    this.#viewport.focus();
  }

  /**
   * @returns {{rowHeight: number, height: number, extent: number, speed: number}} The heights of a row, the viewport
   *   and what scrolls in it, and how many pixels of rows pass for each pixel of scrolling.
   */
  #measure() {
    const rem = parseFloat(getComputedStyle(document.documentElement).fontSize);
    const rowHeight = rem * parseFloat(getComputedStyle(this.#viewport).getPropertyValue("--row-height"));
    const height = this.#viewport.clientHeight;
    const fullExtent = this.#nodes.length * rowHeight;
    const extent = Math.min(fullExtent, MOST_EXTENT_PIXELS);
    return { rowHeight, height, extent, speed: fullExtent > extent ? (fullExtent - height) / (extent - height) : 1 };
  }

  /** @returns {void} */
  #draw() {
    const { rowHeight, height, extent, speed } = this.#measure();
    const { scrollTop } = this.#viewport;
    const top = scrollTop * speed;
    const first = Math.max(0, Math.floor(top / rowHeight) - SPARE_ROWS);
    const end = Math.min(this.#nodes.length, Math.ceil((top + height) / rowHeight) + SPARE_ROWS);
    this.#keepRows(first, end);
    for (const [position, row] of this.#rows) {
      row.setAttribute("aria-selected", String(position === this.#cursor));
      row.classList.toggle("is-previewed", this.#nodes[position] === this.#previewed);
    }
    this.#viewport.setAttribute("aria-activedescendant", this.#rows.get(this.#cursor)?.id ?? "");
    byId("rows-extent").style.height = `${extent}px`;
    byId("rows-window").style.transform = `translateY(${scrollTop - top + first * rowHeight}px)`;
  }

  /**
   * Makes exactly the rows from `first` to before `end` exist, and leaves alone those that already do.
   * @param {number} first
   * @param {number} end
   * @returns {void}
   */
  #keepRows(first, end) {
    for (const [position, row] of this.#rows) {
      if (position < first || position >= end) {
        row.remove();
        this.#rows.delete(position);
      }
    }
    const container = byId("rows-window");
    for (let position = end - 1; position >= first; position -= 1) {
      if (this.#rows.has(position)) continue;
      const row = this.#makeRow(position);
      container.insertBefore(row, this.#rows.get(position + 1) ?? null);
      this.#rows.set(position, row);
    }
  }

  /**
   * @param {number} position
   * @returns {HTMLElement}
   */
  #makeRow(position) {
    const node = this.#nodes[position];
    const row = select(".row", HTMLElement, document.importNode(select("#row", HTMLTemplateElement).content, true));
    /** @type {(selector: string, text: string) => void} */
    const fill = (selector, text) => {
      select(selector, HTMLElement, row).textContent = text;
    };
    row.id = `row-${position}`;
    row.title = node.shownName;
    row.dataset.icon = iconOf(node);
    row.setAttribute("aria-posinset", String(position + 1));
    row.setAttribute("aria-setsize", String(this.#nodes.length));
    if (node.kind === "folder") row.setAttribute("aria-description", "folder");
    select("use", SVGUseElement, row).setAttribute("href", `#icon-${iconOf(node)}`);
    fill(".label", node.shownName);
    if (this.#source === "matches") fill(".place", node.parent?.shownPath() ?? "");
    if (node.kind === "file" || node.kind === "folder") fill(".size", formatSize(node.size));
    fill(".modified", formatTime(node.modified));
    row.addEventListener("click", (event) => {
      // The first click of a double click has opened a folder, and the second is on whatever row is there now.
      if (event.detail > 1) return;
      this.#cursor = position;
      this.#listeners.onOpen(node);
    });
    return row;
  }

  /**
   * @param {number} position
   * @returns {void}
   */
  #moveCursor(position) {
    this.#cursor = Math.max(0, Math.min(position, this.#nodes.length - 1));
    const { rowHeight, height, speed } = this.#measure();
    const mostScroll = Math.floor((this.#cursor * rowHeight) / speed);
    const leastScroll = Math.ceil(((this.#cursor + 1) * rowHeight - height) / speed);
    this.#viewport.scrollTop = Math.min(Math.max(this.#viewport.scrollTop, leastScroll), mostScroll);
    this.#draw();
  }

  /**
   * @param {KeyboardEvent} event
   * @returns {void}
   */
  #onKey(event) {
    if (event.altKey || event.ctrlKey || event.metaKey || this.#nodes.length === 0) return;
    const { rowHeight, height } = this.#measure();
    const page = Math.max(1, Math.floor(height / rowHeight) - 1);
    /** @type {Partial<Record<string, number>>} */
    const steps = { ArrowUp: -1, ArrowDown: 1, PageUp: -page, PageDown: page, Home: -Infinity, End: Infinity };
    const step = steps[event.key];
    if (step !== undefined) {
      event.preventDefault();
      this.#moveCursor(this.#cursor + step);
      this.#listeners.onCursorMoved(this.#nodes[this.#cursor]);
    } else if (["Enter", " ", "ArrowRight"].includes(event.key)) {
      event.preventDefault();
      this.#listeners.onOpen(this.#nodes[this.#cursor]);
    }
  }
}
