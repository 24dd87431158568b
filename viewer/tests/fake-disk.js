// Stands in for the pickers, which no test can click. They give handles of the browser's private file system, made to
// behave as Chromium does on a Windows disk: case does not count, and many names are refused.
async () => {
  const storage = await navigator.storage.getDirectory();
  for (const name of await Array.fromAsync(storage.keys())) await storage.removeEntry(name, { recursive: true });
  const disk = await storage.getDirectoryHandle("Downloads", { create: true });
  const refused = /["*:<>?\\|\p{Cc}\p{Cf}]|^[ ~]|[ .~]$|\.(lnk|url)$|^(con|nul)(\.|$)|^.{249}/iu;
  for (const method of ["getFileHandle", "getDirectoryHandle"]) {
    const original = FileSystemDirectoryHandle.prototype[method];
    FileSystemDirectoryHandle.prototype[method] = async function (name, options) {
      if (refused.test(name)) throw new TypeError("Name is not allowed.");
      const names = await Array.fromAsync(this.keys());
      return original.call(this, names.find((other) => other.toLowerCase() === name.toLowerCase()) ?? name, options);
    };
  }
  window.showDirectoryPicker = async () => disk;
  window.showSaveFilePicker = ({ suggestedName }) => disk.getFileHandle(suggestedName, { create: true });

  // Gives the SHA-256 of each file, and null for each empty folder, by their paths.
  window.listDisk = async (folder = disk, prefix = "") => {
    const found = {};
    for await (const [name, handle] of folder.entries()) {
      if (handle.kind === "file") {
        const digest = await crypto.subtle.digest("SHA-256", await (await handle.getFile()).arrayBuffer());
        found[prefix + name] = [...new Uint8Array(digest)];
      } else {
        const below = await listDisk(handle, `${prefix}${name}/`);
        Object.assign(found, Object.keys(below).length > 0 ? below : { [prefix + name]: null });
      }
    }
    return found;
  };
}
