// Runs the reader, which is WebAssembly, off the page's thread, and reads the picked file for it by ranges.
//
// The page posts `{id, type, ...fields}`. Each request gets one answer, in order: `{id, result}`, or
// `{id, error: {code, text}}`. Both have the `messages` that have arisen. `{id, progress: {bytesRead}}` may come first.
//
//   type          fields                            result
//   start         wasm                              nothing
//   open          file, passphrase?, identities?    version, isEncrypted, entries
//   openVersion   version                           the same
//   versions                                        versions
//   openFile      index                             stream, size
//   openZip       indices, strip                    stream, size
//   read          stream, length?                   bytes, isEnd
//   close         stream                            nothing
//
// A stream is whole only once a read has answered `isEnd`. src/protocol.rs, src/listing.rs and src/failure.rs define
// the fields and the codes. Two more codes, `outOfMemory` and `crashed`, mean that this worker is spent.
"use strict";

/** @type {number} Each read is a round trip to another process, so short ones are widened to multiples of this. */
const WINDOW_BYTES = 256 << 10;
/** @type {number} A long read exists twice, here and in the module, so it goes in steps. */
const LONGEST_READ_BYTES = 1 << 20;
/** @type {number} Far above any key, but a user may pick any file as one. */
const LARGEST_IDENTITY_BYTES = 1 << 20;
/** @type {number} The most that `getRandomValues` gives at once. */
const RANDOM_STEP_BYTES = 65536;
/** @type {number} As often as anyone can read a figure that changes. */
const PROGRESS_MILLISECONDS = 100;

/**
 * @typedef {{name: string, bytes: Uint8Array}} IdentityFile
 * @typedef {{id: unknown, type: string, wasm?: BufferSource | WebAssembly.Module, file?: Blob, passphrase?: string,
 *   identities?: IdentityFile[], indices?: Iterable<number>}} PageRequest
 * @typedef {{code: string, text: string}} Failure
 * @typedef {{result?: Record<string, unknown> | null, error?: Failure | null, messages?: unknown[]}} Answer
 * @typedef {{memory: WebAssembly.Memory, answer_request: (length: number) => void}} ReaderExports
 */

/** Reads a file at any offset. */
class RangeReader {
  /** @type {Blob} */
  file;
  /** @type {number} */
  windowStart = 0;
  /** @type {Uint8Array} */
  window = new Uint8Array();

  /** @param {Blob} file */
  constructor(file) {
    this.file = file;
  }

  /**
   * Throws unless it fills all of `out`.
   * @param {number} offset
   * @param {Uint8Array} out
   * @returns {void}
   */
  read(offset, out) {
    const end = offset + out.length;
    if (out.length >= WINDOW_BYTES) {
      for (let start = offset; start < end; start += LONGEST_READ_BYTES) {
        out.set(this.fetch(start, Math.min(end, start + LONGEST_READ_BYTES)), start - offset);
      }
      return;
    }
    if (offset < this.windowStart || end > this.windowStart + this.window.length) {
      const start = offset - (offset % WINDOW_BYTES);
      this.window = this.fetch(start, Math.min(this.file.size, Math.ceil(end / WINDOW_BYTES) * WINDOW_BYTES));
      this.windowStart = start;
    }
    out.set(this.window.subarray(offset - this.windowStart, end - this.windowStart));
  }

  /**
   * @param {number} start
   * @param {number} end
   * @returns {Uint8Array}
   */
  fetch(start, end) {
    const bytes = new Uint8Array(new FileReaderSync().readAsArrayBuffer(this.file.slice(start, end)));
    if (bytes.length !== end - start) {
      throw new RangeError("the file has become shorter");
    }
    return bytes;
  }
}

/** One request, while the module works on it. */
class Exchange {
  /** @type {unknown} */
  id;
  /** @type {Uint8Array} */
  json;
  /** @type {RangeReader | null} */
  file;
  /** @type {number} */
  bytesRead = 0;
  /** @type {number} */
  lastProgress = performance.now();
  /** @type {Answer} */
  answer = {};
  /** @type {string} */
  panic = "";

  /**
   * @param {PageRequest} request
   * @param {RangeReader | null} file
   */
  constructor(request, file) {
    this.id = request.id;
    this.json = new TextEncoder().encode(JSON.stringify(forModule(request)));
    this.file = file;
  }

  /**
   * @param {number} count
   * @returns {void}
   */
  countRead(count) {
    this.bytesRead += count;
    if (performance.now() - this.lastProgress >= PROGRESS_MILLISECONDS) {
      this.lastProgress = performance.now();
      postMessage({ id: this.id, progress: { bytesRead: this.bytesRead } });
    }
  }
}

/** @type {ReaderExports | null} */
let reader = null;
/** @type {RangeReader | null} The file of the archive that is open. */
let openFile = null;
/** @type {Exchange} */
let exchange;
/** @type {Failure | null} Set once the module has trapped, after which its memory is not to be trusted. */
let trap = null;

/**
 * A part of the module's memory. Addresses from 2 GiB on arrive as negative numbers.
 * @param {number} address
 * @param {number} length
 * @returns {Uint8Array<ArrayBuffer>}
 */
function memoryAt(address, length) {
  return new Uint8Array(/** @type {ReaderExports} */ (reader).memory.buffer, address >>> 0, length >>> 0);
}

/**
 * What src/host.rs imports.
 * @type {Record<string, (...numbers: number[]) => number | void>}
 */
const host = {
  copy_request(out, length) {
    memoryAt(out, length).set(exchange.json);
  },
  take_answer(json, jsonLength, content, contentLength) {
    exchange.answer = JSON.parse(new TextDecoder().decode(memoryAt(json, jsonLength)));
    const result = exchange.answer.result;
    if (result && "isEnd" in result) {
      result.bytes = memoryAt(content, contentLength).slice();
    }
  },
  take_panic(text, length) {
    exchange.panic = new TextDecoder().decode(memoryAt(text, length));
  },
  read_archive(offset, out, length) {
    try {
      /** @type {RangeReader} */ (exchange.file).read(offset, memoryAt(out, length));
    } catch {
      return 0;
    }
    exchange.countRead(length >>> 0);
    return 1;
  },
  fill_random(out, length) {
    const bytes = memoryAt(out, length);
    for (let start = 0; start < bytes.length; start += RANDOM_STEP_BYTES) {
      crypto.getRandomValues(bytes.subarray(start, start + RANDOM_STEP_BYTES));
    }
  },
  minutes_behind_utc(milliseconds) {
    return new Date(milliseconds).getTimezoneOffset();
  },
};

/**
 * The request in a form that JSON can hold.
 * @param {PageRequest} request
 * @returns {object}
 */
function forModule(request) {
  if (request.type === "open") {
    const identities = (request.identities ?? []).map(({ name, bytes }) => ({ name, bytes: Array.from(bytes) }));
    return { type: "open", size: request.file?.size, keys: { passphrase: request.passphrase, identities } };
  }
  return request.indices ? { ...request, indices: Array.from(request.indices) } : request;
}

/**
 * The module aborts without a panic only when it is refused memory.
 * @param {unknown} error
 * @param {string} panic
 * @returns {Failure}
 */
function describeTrap(error, panic) {
  const isAbort = error instanceof WebAssembly.RuntimeError && /unreachable/i.test(error.message);
  if (panic ? /capacity overflow|memory allocation/.test(panic) : isAbort || error instanceof RangeError) {
    return { code: "outOfMemory", text: "this needs more memory than the browser gives a page" };
  }
  return { code: "crashed", text: `the reader has crashed, which is a bug: ${panic || error}` };
}

/**
 * @param {BufferSource | WebAssembly.Module} wasm
 * @returns {Promise<Answer>}
 */
async function start(wasm) {
  try {
    const module = wasm instanceof WebAssembly.Module ? wasm : await WebAssembly.compile(wasm);
    reader = /** @type {ReaderExports} */ ((await WebAssembly.instantiate(module, { host })).exports);
    return { result: {} };
  } catch (error) {
    trap = { code: "crashed", text: `this browser cannot run the reader: ${error}` };
    return { error: trap };
  }
}

/**
 * @param {PageRequest} request
 * @returns {Answer}
 */
function ask(request) {
  if (trap || !reader) {
    return { error: trap ?? { code: "invalid", text: "the reader has not been started" } };
  }
  if (request.identities?.some(({ bytes }) => bytes.length > LARGEST_IDENTITY_BYTES)) {
    return { error: { code: "badKey", text: "that file is too large to be an identity" } };
  }
  exchange = new Exchange(request, request.type === "open" && request.file ? new RangeReader(request.file) : openFile);
  try {
    reader.answer_request(exchange.json.length);
  } catch (error) {
    trap = describeTrap(error, exchange.panic);
    return { error: trap };
  }
  const answer = exchange.answer;
  // A listing is large, and is not needed here again.
  exchange.answer = {};
  if (answer.result) {
    openFile = exchange.file;
  }
  return answer;
}

/**
 * @param {PageRequest} request
 * @returns {Promise<void>}
 */
async function serve(request) {
  try {
    const { result, error, messages = [] } = request.wasm ? await start(request.wasm) : ask(request);
    if (result) {
      const transfer = result.bytes instanceof Uint8Array ? [result.bytes.buffer] : [];
      postMessage({ id: request.id, result: { ...result, messages } }, { transfer });
    } else {
      postMessage({ id: request.id, error: { ...error, messages } });
    }
  } catch (error) {
    // The page waits for an answer, whatever has gone wrong.
    trap = describeTrap(error, "");
    postMessage({ id: request.id, error: { ...trap, messages: [] } });
  }
}

/** @type {Promise<void>} Starting takes several turns of the event loop, and later requests must wait for it. */
let served = Promise.resolve();

onmessage = (/** @type {MessageEvent<PageRequest>} */ event) => {
  served = served.then(() => serve(event.data));
};
