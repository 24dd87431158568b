// Which nodes the list shows, and in what order: sorting and searching.
"use strict";

/** @typedef {"name" | "size" | "modified"} SortColumn */
/** @typedef {{column: SortColumn, direction: "ascending" | "descending"}} SortOrder */

/** @type {Intl.Collator} Puts "photo 2" before "photo 10". */
const NAME_COLLATOR = new Intl.Collator(undefined, { numeric: true });

/** @type {Record<SortColumn, (a: TreeNode, b: TreeNode) => number>} */
const COMPARE_BY = {
  name: (a, b) => NAME_COLLATOR.compare(a.name, b.name),
  size: (a, b) => a.size - b.size,
  modified: (a, b) => (a.modified ?? 0) - (b.modified ?? 0),
};

/**
 * @param {TreeNode[]} nodes
 * @param {SortOrder} order
 * @returns {TreeNode[]} A sorted copy, with the folders first.
 */
function sortNodes(nodes, { column, direction }) {
  const compare = COMPARE_BY[column];
  const sign = direction === "ascending" ? 1 : -1;
  return [...nodes].sort(
    (a, b) =>
      Number(b.kind === "folder") - Number(a.kind === "folder") || sign * compare(a, b) || COMPARE_BY.name(a, b),
  );
}

/**
 * @param {string} text
 * @returns {string} The text without case or accents.
 */
function searchForm(text) {
  return text
    .normalize("NFKD")
    .replace(/[\u0300-\u036f]/g, "")
    .toLowerCase();
}

/**
 * The nodes whose names have all words of the query. A word with a slash is looked for in the whole path.
 * @param {TreeNode} root
 * @param {string} query A star counts as a space, so that "*.jpg" finds what people expect.
 * @returns {TreeNode[]}
 */
function searchTree(root, query) {
  const words = searchForm(query).split(/[\s*]+/);
  return root.subtree().filter((node) => {
    const name = searchForm(node.name);
    /** @type {(word: string) => boolean} */
    const hasWord = (word) => (word.includes("/") ? searchForm(node.entry?.path ?? "") : name).includes(word);
    return node !== root && words.every(hasWord);
  });
}
