// A version's entries as folders within folders. Nothing here recurses, since a path may have any depth.
"use strict";

/** An entry, or a folder that the paths of entries only imply. */
class TreeNode {
  /** @type {string} */
  name;
  /** @type {string} The name with misleading characters escaped. */
  shownName;
  /** @type {ArchiveEntry["kind"]} */
  kind;
  /** @type {TreeNode | null} */
  parent;
  /** @type {ArchiveEntry | null} */
  entry = null;
  /** @type {TreeNode[]} */
  children = [];
  /** @type {Map<string, TreeNode> | null} The children that are folders. A file may have the same name as one. */
  folders = null;
  /** @type {number} The bytes of this file, or of all files below this folder. */
  size = 0;
  /** @type {number} */
  fileCount = 0;

  /**
   * @param {TreeNode | null} parent
   * @param {string} name
   * @param {string} shownName
   * @param {ArchiveEntry["kind"]} kind
   */
  constructor(parent, name, shownName, kind) {
    this.parent = parent;
    this.name = name;
    this.shownName = shownName;
    this.kind = kind;
    parent?.children.push(this);
  }

  /** @returns {number | null} */
  get modified() {
    return this.entry?.modified ?? null;
  }

  /** @returns {TreeNode[]} The way from the root to this node, without the root. */
  lineage() {
    const nodes = [];
    for (let node = /** @type {TreeNode} */ (this); node.parent; node = node.parent) nodes.push(node);
    return nodes.reverse();
  }

  /** @returns {string[]} */
  names() {
    return this.lineage().map((node) => node.name);
  }

  /** @returns {string} */
  shownPath() {
    return this.lineage()
      .map((node) => node.shownName)
      .join("/");
  }

  /** @returns {TreeNode[]} This node and all below it, each after its parent. */
  subtree() {
    /** @type {TreeNode[]} */
    const nodes = [this];
    for (const node of nodes) {
      for (const child of node.children) nodes.push(child);
    }
    return nodes;
  }

  /**
   * @param {string[]} names
   * @returns {TreeNode} The folder that the names lead to, or the last one on the way that exists.
   */
  nearestFolder(names) {
    /** @type {TreeNode} */
    let folder = this;
    for (const name of names) {
      const next = folder.folders?.get(name);
      if (!next) break;
      folder = next;
    }
    return folder;
  }

  /** @returns {TreeNode} The first folder from here down that holds more than just another folder. */
  firstBranch() {
    /** @type {TreeNode} */
    let folder = this;
    while (folder.children.length === 1 && folder.children[0].children.length > 0) folder = folder.children[0];
    return folder;
  }

  /**
   * The folder of that name in this one, which is added if it is new.
   * @param {string} name
   * @param {string} shownName
   * @returns {TreeNode}
   */
  ensureFolder(name, shownName) {
    this.folders ??= new Map();
    let folder = this.folders.get(name);
    if (!folder) {
      folder = new TreeNode(this, name, shownName, "folder");
      this.folders.set(name, folder);
    }
    return folder;
  }
}

/**
 * @param {ArchiveEntry[]} entries
 * @param {string} rootName
 * @returns {TreeNode} The root.
 */
function buildTree(entries, rootName) {
  const root = new TreeNode(null, rootName, rootName, "folder");
  for (const entry of entries) {
    const names = entry.path.split("/");
    const shownNames = entry.shownPath?.split("/") ?? names;
    const last = names.length - 1;
    let parent = root;
    for (let depth = 0; depth < last; depth += 1) parent = parent.ensureFolder(names[depth], shownNames[depth]);
    const node =
      entry.kind === "folder"
        ? parent.ensureFolder(names[last], shownNames[last])
        : new TreeNode(parent, names[last], shownNames[last], entry.kind);
    node.entry = entry;
    if (entry.kind === "file") {
      node.size = entry.size;
      node.fileCount = 1;
    }
  }
  for (const node of root.subtree().reverse()) {
    if (node.parent) {
      node.parent.size += node.size;
      node.parent.fileCount += node.fileCount;
    }
  }
  return root;
}
