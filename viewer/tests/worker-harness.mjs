// Runs worker.js and the compiled reader under Node, with stand-ins for what a browser gives a worker.

import assert from "node:assert/strict";
import { execFileSync } from "node:child_process";
import { webcrypto } from "node:crypto";
import fs from "node:fs";
import os from "node:os";
import path from "node:path";
import { fileURLToPath } from "node:url";

export const root = fileURLToPath(new URL("../..", import.meta.url));
const command = path.resolve(process.env.EAH_ARCHIVE ?? path.join(root, "target/debug/eah-archive"));
const wasmPath = process.env.EAH_READER ?? path.join(root, "target/viewer/reader.wasm");
const wasm = new WebAssembly.Module(fs.readFileSync(wasmPath));
const source = fs.readFileSync(path.join(root, "viewer/worker.js"), "utf8");

/** Stands for a picked file that holds `bytes`. */
export function fileOf(bytes) {
  return { size: bytes.length, slice: (start, end) => Uint8Array.prototype.slice.call(bytes, start, end) };
}

class FileReaderSync {
  readAsArrayBuffer(slice) {
    return slice.buffer;
  }
}

/** A worker, as the page sees it. */
export class Reader {
  /** All that the answers have brought so far. */
  messages = [];
  #scope = { onmessage: null, FileReaderSync, crypto: webcrypto, postMessage: (answer) => this.#receive(answer) };
  #waiting = [];

  constructor() {
    new Function("scope", `with (scope) { (() => { ${source} })(); }`)(this.#scope);
    this.send({ type: "start", wasm });
  }

  #receive(answer) {
    if (!answer.progress) {
      this.messages.push(...(answer.result ?? answer.error).messages);
      this.#waiting.shift()(answer);
    }
  }

  /** Gives `{result}` or `{error}`. */
  send(request) {
    this.#scope.onmessage({ data: request });
    return new Promise((resolve) => this.#waiting.push(resolve));
  }

  async ask(request) {
    const { result, error } = await this.send(request);
    assert.ok(result, `${request.type}: ${error?.text}`);
    return result;
  }

  open(bytes, keys) {
    return this.ask({ type: "open", file: fileOf(bytes), ...keys });
  }

  /** The error of an opening that must fail. */
  async refusal(bytes, keys) {
    const { error } = await this.send({ type: "open", file: fileOf(bytes), ...keys });
    assert.ok(error, "it opens");
    return error;
  }

  /** Opens a stream and reads all of it. Gives `{bytes, size}` or `{error}`. */
  async pull(request, length) {
    const opened = await this.send(request);
    if (opened.error) {
      return opened;
    }
    const pieces = [];
    for (;;) {
      const { result, error } = await this.send({ type: "read", stream: opened.result.stream, length });
      if (error) {
        return { error };
      }
      pieces.push(result.bytes);
      if (result.isEnd) {
        return { bytes: Buffer.concat(pieces), size: opened.result.size };
      }
    }
  }

  readFile(entry, length) {
    return this.pull({ type: "openFile", index: entry.index }, length);
  }
}

/** A folder that lasts for one test, in which `eah` is the command. */
export class Scratch {
  constructor(test) {
    this.folder = fs.mkdtempSync(path.join(os.tmpdir(), "eah-viewer-"));
    test.after(() => fs.rmSync(this.folder, { recursive: true }));
  }

  path(name) {
    return path.join(this.folder, name);
  }

  run(script) {
    const env = { PATH: process.env.PATH, TZ: process.env.TZ, HOME: this.folder, LC_ALL: "C.UTF-8" };
    const options = { cwd: this.folder, env, encoding: "utf8", stdio: "pipe", timeout: 120_000 };
    return execFileSync("bash", ["-ec", `eah() { "$0" "$@"; }; root=$1; ${script}`, command, root], options);
  }

  read(name) {
    return fs.readFileSync(this.path(name));
  }

  write(name, bytes) {
    fs.mkdirSync(path.dirname(this.path(name)), { recursive: true });
    fs.writeFileSync(this.path(name), bytes);
  }
}
