// Which nodes the list shows, and in what order: sorting and searching.
"use strict";

/** @typedef {"name" | "size" | "modified"} SortColumn */
/** @typedef {{column: SortColumn, direction: "ascending" | "descending"}} SortOrder */

/** @type {Readonly<Record<SortColumn, (node: TreeNode) => number>>} Where these are equal, the names decide. */
const SORT_VALUES = {
  name: () => 0,
  size: (node) => node.size,
  modified: (node) => node.modified ?? 0,
};

/**
 * Puts each number's length before it, so that "photo 2" sorts before "photo 10".
 * A numeric collator takes twice as long.
 * @param {string} name
 * @returns {string}
 */
function sortKey(name) {
  return name.replace(/0*(\d+)/g, (_, digits) => String(digits.length).padStart(2, "0") + digits);
}

/**
 * @param {TreeNode[]} nodes
 * @param {SortOrder} order
 * @returns {TreeNode[]} A sorted copy, with the folders first.
 */
function sortNodes(nodes, { column, direction }) {
  const sign = direction === "ascending" ? 1 : -1;
  const nameSign = column === "name" ? sign : 1;
  const rows = nodes.map((node) => ({
    node,
    group: node.kind === "folder" ? 0 : 1,
    value: SORT_VALUES[column](node),
    key: sortKey(node.name),
  }));
  rows.sort((a, b) => a.group - b.group || sign * (a.value - b.value) || nameSign * a.key.localeCompare(b.key));
  return rows.map((row) => row.node);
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
