// The reader and its worker, without a browser: `node --test viewer/tests/worker.test.mjs`, after `cargo build` and
// `viewer/build`. It needs ssh-keygen, unzip and Python.

import assert from "node:assert/strict";
import { createHash } from "node:crypto";
import fs from "node:fs";
import path from "node:path";
import test from "node:test";
import zlib from "node:zlib";
import { Reader, Scratch, fileOf, root } from "./worker-harness.mjs";

// Far from UTC, so that a zip file's local times differ from it.
process.env.TZ = "Asia/Tokyo";

const golden = path.join(root, "tests/golden");
const readGolden = (name) => fs.readFileSync(path.join(golden, name));
const testKey = { identities: [{ name: "key", bytes: readGolden("format-2/valid/test-identity.txt") }] };
const named = (entries, name) => entries.find((entry) => entry.path === name);

/** The golden files of all formats that lie in folders of this name, and end so. */
function goldenFiles(folder, ending) {
  const formats = [".", ...fs.readdirSync(golden).filter((name) => name.startsWith("format-"))];
  const folders = formats.map((format) => path.join(format, folder));
  const files = folders.flatMap((at) => fs.readdirSync(path.join(golden, at)).map((name) => path.join(at, name)));
  const found = files.filter((name) => name.endsWith(ending));
  assert.ok(found.length > 0);
  return found;
}

function crc32(bytes) {
  const gzip = zlib.gzipSync(bytes, { level: 0 });
  return gzip.readUInt32LE(gzip.length - 8).toString(16).padStart(8, "0");
}

/** Bytes that do not compress, and are the same in every run. */
function noise(seed, outputLength) {
  return createHash("shake128", { outputLength }).update(seed).digest();
}

function flipped(bytes, offset) {
  const copy = Buffer.from(bytes);
  copy[offset] ^= 1;
  return copy;
}

for (const listing of goldenFiles("valid", ".jsonl")) {
  test(`every entry is as in ${listing}`, async () => {
    const [, name, version] = listing.match(/^(.*?)(?:\.at-(\d+))?\.jsonl$/);
    const reader = new Reader();
    let opened = await reader.open(readGolden(`${name}.eah`), name.includes("encrypted") ? testKey : {});
    if (version) {
      opened = await reader.ask({ type: "openVersion", version: Number(version) });
    }
    const rows = readGolden(listing).toString().trimEnd().split("\n").map((line) => JSON.parse(line));
    const tidy = (row) => row.path.replace(/^\.\//, "").replace(/\/$/, "");
    const rowOf = new Map(rows.map((row) => [tidy(row), row]));
    rowOf.delete(".");
    rowOf.delete("");
    const lossy = (entry) => entry.path.replace(/%[0-9A-F]{2}/g, "\ufffd");
    assert.deepEqual(opened.entries.map(lossy).sort(), [...rowOf.keys()].sort());
    for (const entry of opened.entries) {
      const row = rowOf.get(lossy(entry));
      assert.equal(entry.modified, row.mtime * 1000 + Math.floor(row.mtime_nsec / 1e6));
      assert.equal(entry.kind === "file", "crc32" in row, entry.path);
      if (entry.kind === "file") {
        const { bytes, error } = await reader.readFile(entry, 100_000);
        assert.ifError(error);
        assert.deepEqual([entry.size, bytes.length, crc32(bytes)], [row.size, row.size, row.crc32], entry.path);
      }
    }
    assert.deepEqual(reader.messages.filter((message) => message.severity === "problem"), []);
  });
}

test("a malformed archive never crashes the reader, and what is read of it is what the command gives", async (t) => {
  const scratch = new Scratch(t);
  const reader = new Reader();
  const clearCodes = ["damaged", "overLimit", "unsupported", "notAnArchive", "wrongKey", "invalid"];
  for (const name of goldenFiles("malformed", ".eah")) {
    let answer = await reader.send({ type: "open", file: fileOf(readGolden(name)) });
    const isEncrypted = answer.error?.code === "needsIdentity";
    if (isEncrypted) {
      answer = await reader.send({ type: "open", file: fileOf(readGolden(name)), ...testKey });
    }
    const errors = [answer.error];
    for (const entry of answer.result?.entries.filter((entry) => entry.kind === "file") ?? []) {
      const { bytes, error } = await reader.readFile(entry);
      errors.push(error);
      if (bytes) {
        const key = isEncrypted ? `-i "${golden}/format-2/valid/test-identity.txt"` : "";
        scratch.run(`eah cat ${key} "${golden}/${name}" '${entry.path}' >found || true`);
        assert.ok(bytes.equals(scratch.read("found")), `${name}: ${entry.path}`);
      }
    }
    for (const error of errors.filter(Boolean)) {
      assert.ok(clearCodes.includes(error.code), `${name}: ${error.text}`);
    }
  }
});

test("recoded files come back", async (t) => {
  const scratch = new Scratch(t);
  scratch.run(`mkdir t; cp "$root"/tests/fixtures/jpeg/*.jpg t; cat "$root"/spec/*.md | gzip >t/spec.gz
    eah pack --recode t; eah inspect t.eah >coding; grep -q jpeg coding; grep -q deflate coding`);
  const reader = new Reader();
  const { entries } = await reader.open(scratch.read("t.eah"));
  for (const name of fs.readdirSync(scratch.path("t"))) {
    assert.deepEqual((await reader.readFile(named(entries, `t/${name}`))).bytes, scratch.read(`t/${name}`), name);
  }
});

test("versions are listed with their gaps, and one that is pruned leaves the open one in place", async () => {
  const reader = new Reader();
  const { version, entries } = await reader.open(readGolden("format-3/valid/thinned.eah"));
  const { versions } = await reader.ask({ type: "versions" });
  assert.deepEqual([version, versions.map(({ number }) => number)], [13, [3, 7, 8, 12, 13]]);
  assert.match((await reader.send({ type: "openVersion", version: 4 })).error.text, /pruned/);
  assert.equal((await reader.refusal(Buffer.from("PK\x03\x04 and so on, for a while"))).code, "notAnArchive");
  assert.ifError((await reader.readFile(entries.find((entry) => entry.kind === "file"))).error);
});

test("a passphrase is asked for, however its accents are typed", async () => {
  const reader = new Reader();
  const bytes = readGolden("format-2/passphrase.eah");
  assert.equal((await reader.refusal(bytes)).code, "needsPassphrase");
  assert.equal((await reader.refusal(bytes, { passphrase: "" })).code, "badKey");
  assert.equal((await reader.refusal(bytes, { passphrase: "tea" })).code, "wrongKey");
  assert.ok((await reader.open(bytes, { passphrase: "cafe\u0301 au lait" })).isEncrypted);
});

test("SSH keys open an archive, also those that have a passphrase", async (t) => {
  const scratch = new Scratch(t);
  scratch.run(`ssh-keygen -qt rsa -b 2048 -N '' -f rsa; ssh-keygen -qt ed25519 -a 1 -N secret -f locked
    cat rsa.pub locked.pub >to; echo hello >f; eah pack f --recipients-file to`);
  const reader = new Reader();
  const bytes = scratch.read("f.eah");
  const key = (name, passphrase) => ({ identities: [{ name, bytes: scratch.read(name) }], passphrase });
  assert.equal((await reader.refusal(bytes)).code, "needsIdentity");
  assert.equal((await reader.refusal(bytes, testKey)).code, "wrongKey");
  assert.equal((await reader.refusal(bytes, key("rsa.pub"))).code, "badKey");
  const { code, identity } = await reader.refusal(bytes, key("locked"));
  assert.deepEqual([code, identity], ["needsIdentityPassphrase", "locked"]);
  assert.equal((await reader.refusal(bytes, key("locked", "guess"))).code, "wrongKey");
  for (const keys of [key("rsa"), key("locked", "secret")]) {
    const { entries } = await reader.open(bytes, keys);
    assert.equal((await reader.readFile(entries[0])).bytes.toString(), "hello\n");
  }
});

test("damage is mended, and that is said once", async (t) => {
  const scratch = new Scratch(t);
  scratch.write("f", noise("f", 300_000));
  scratch.run("eah pack f");
  const reader = new Reader();
  const { entries } = await reader.open(flipped(scratch.read("f.eah"), 150_000));
  assert.deepEqual((await reader.readFile(entries[0], 10_000)).bytes, scratch.read("f"));
  assert.deepEqual(reader.messages.map(({ kind }) => kind), ["mended"]);
});

test("a cut archive gives what is left, and says that more may be lost", async (t) => {
  const scratch = new Scratch(t);
  scratch.write("t/a", noise("a", 50_000));
  scratch.write("t/b", noise("b", 50_000));
  scratch.run("eah pack t --block-size 16K");
  const reader = new Reader();
  const { entries } = await reader.open(scratch.read("t.eah").subarray(0, 80_000));
  assert.ok(reader.messages.some(({ severity }) => severity === "problem"));
  assert.deepEqual((await reader.readFile(named(entries, "t/a"))).bytes, scratch.read("t/a"));
  assert.equal((await reader.readFile(named(entries, "t/b"))).error.code, "damaged");
});

test("a lost file never ends as if whole, and a zip file leaves it out", async (t) => {
  const scratch = new Scratch(t);
  const sizes = { a: 1000, b: 1000, c: 3_500_000, d: 1000 };
  for (const [name, size] of Object.entries(sizes)) {
    scratch.write(`t/${name}`, noise(name, size));
  }
  scratch.run("eah pack t --recovery 0 --block-size 256K");
  let bytes = scratch.read("t.eah");
  bytes = flipped(bytes, bytes.indexOf(scratch.read("t/b").subarray(0, 20)));
  bytes = flipped(bytes, bytes.indexOf(scratch.read("t/c").subarray(-20)));
  const reader = new Reader();
  const { entries } = await reader.open(bytes);
  assert.equal((await reader.readFile(named(entries, "t/c"))).error.code, "damaged");
  const zip = await reader.pull({ type: "openZip", indices: entries.map(({ index }) => index), strip: 1 });
  assert.deepEqual(reader.messages.map(({ kind, path }) => `${kind} ${path}`).sort(), ["lost t/b", "lost t/c"]);
  scratch.write("t.zip", zip.bytes);
  assert.equal(scratch.run("unzip -q t.zip -d out; cmp t/a out/a; cmp t/d out/d; ls out"), "a\nd\n");
});

test("an archive that the browser can no longer read ends a zip file with an error", async (t) => {
  const scratch = new Scratch(t);
  scratch.write("f", noise("f", 1_000_000));
  scratch.run("eah pack f");
  const file = fileOf(scratch.read("f.eah"));
  const reader = new Reader();
  await reader.ask({ type: "open", file });
  file.slice = () => new Uint8Array();
  assert.equal((await reader.pull({ type: "openZip", indices: [0], strip: 0 })).error.code, "unreadable");
});

test("a zip file has the tree's names, content, modes, times and links", async (t) => {
  const scratch = new Scratch(t);
  scratch.write("top/t/large", noise("large", 2_500_000));
  scratch.run(`cd top/t; mkdir -p empty 'a b/é'; echo 1 >'a b/é/日本'; : >nothing; echo 2 >run; chmod 751 run; ln run again
    ln -s run link; mkfifo pipe; find . ! -type l -exec touch -d '2001-02-03 04:05:06' {} +; cd ../..; eah pack top`);
  const reader = new Reader();
  const { entries } = await reader.open(scratch.read("top.eah"));
  const zip = await reader.pull({ type: "openZip", indices: entries.map(({ index }) => index), strip: 1 }, 77_777);
  assert.equal(zip.bytes.length, zip.size);
  assert.deepEqual(reader.messages.map(({ severity, path }) => `${severity} ${path}`), ["problem top/t/pipe"]);
  scratch.write("t.zip", zip.bytes);
  scratch.run("unzip -q t.zip -d out; diff -r -x pipe --no-dereference top/t out/t");
  const describe = (folder) => scratch.run(`cd ${folder}; find t ! -type l ! -type p -printf '%p %m %T@\\n' | sort`);
  assert.equal(describe("out"), describe("top"));
  const dosTime = scratch.run(`python3 -c 'import zipfile; print(zipfile.ZipFile("t.zip").getinfo("t/run").date_time)'`);
  assert.equal(dosTime, "(2001, 2, 3, 4, 5, 6)\n");
});

test("no path hides another, and none leads out of a zip file", async (t) => {
  const scratch = new Scratch(t);
  scratch.run(String.raw`mkdir t; echo 1 >t/%FF; echo 2 >t/$'\xff'; echo 3 >'t/..\x'; echo 4 >t/$'a\nb'; eah pack t`);
  const reader = new Reader();
  const { entries } = await reader.open(scratch.read("t.eah"));
  assert.equal(new Set(entries.map((entry) => entry.path)).size, 5);
  assert.equal(named(entries, "t/a\nb").shownPath, "t/a\\nb");
  const zip = await reader.pull({ type: "openZip", indices: [named(entries, "t/..\\x").index], strip: 1 });
  scratch.write("t.zip", zip.bytes);
  assert.equal(scratch.run("unzip -Z1 t.zip"), "..%5Cx\n");
});

test("a zip file may pass 4 GiB", async (t) => {
  const scratch = new Scratch(t);
  scratch.run("mkdir t; truncate -s 4G t/a; echo end >>t/a; echo after >t/b; eah pack t");
  const reader = new Reader();
  const { entries } = await reader.open(scratch.read("t.eah"));
  const { stream, size } = await reader.ask({ type: "openZip", indices: entries.map(({ index }) => index), strip: 0 });
  // Only the first and the last piece are not all zeros, so the rest can be a hole.
  const out = fs.openSync(scratch.path("t.zip"), "w");
  let offset = 0;
  for (let piece = {}; !piece.isEnd; offset += piece.bytes.length) {
    piece = await reader.ask({ type: "read", stream });
    if (offset === 0 || piece.isEnd) {
      fs.writeSync(out, piece.bytes, 0, piece.bytes.length, offset);
    }
  }
  fs.closeSync(out);
  assert.equal(offset, size);
  const script = `import zipfile; z = zipfile.ZipFile("t.zip"); b = z.getinfo("t/b")
print(z.getinfo("t/a").file_size, b.header_offset > 1 << 32, z.read(b))`;
  assert.equal(scratch.run(`python3 -c '${script}'`), `${2 ** 32 + 4} True b'after\\n'\n`);
});

test("a zip file may have more than 65,535 members", async (t) => {
  const scratch = new Scratch(t);
  const script = `import tarfile
with tarfile.open("t.tar", "w", format=tarfile.USTAR_FORMAT) as tar:
    for number in range(66000): tar.addfile(tarfile.TarInfo(f"t/{number}"))`;
  scratch.run(`python3 -c '${script}'; eah pack --fast --from t.tar -o t.eah`);
  const reader = new Reader();
  const { entries } = await reader.open(scratch.read("t.eah"));
  scratch.write("t.zip", (await reader.pull({ type: "openZip", indices: entries.map(({ index }) => index), strip: 0 })).bytes);
  assert.equal(scratch.run("unzip -tq t.zip >/dev/null; unzip -Z1 t.zip | wc -l"), "66000\n");
});

test("streams take turns, and end with their version", async (t) => {
  const scratch = new Scratch(t);
  scratch.run("mkdir t; echo abcdef >t/1; echo uvwxyz >t/2; eah pack t");
  const reader = new Reader();
  const { entries } = await reader.open(scratch.read("t.eah"));
  const open = async (name) => (await reader.ask({ type: "openFile", index: named(entries, name).index })).stream;
  const read = (stream) => reader.send({ type: "read", stream, length: 2 });
  const first = await open("t/1");
  const second = await open("t/2");
  const pieces = await Promise.all([first, second, first].map(read));
  assert.equal(Buffer.concat(pieces.map(({ result }) => result.bytes)).toString(), "abuvcd");
  await reader.ask({ type: "close", stream: first });
  assert.equal((await read(first)).error.code, "invalid");
  await reader.ask({ type: "openVersion", version: 1 });
  assert.equal((await read(second)).error.code, "invalid");
});
