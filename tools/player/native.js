/** The C kernels and the arithmetic decoder, and the arrays in their memory. */

import { check, Unsupported } from "./errors.js";
import { download } from "./source.js";

/** @import {Bytes} from "./bytes.js" */

const DATA_OFFSET = 32; // as in exports.c

/** @type {WebAssembly.Memory} */
let memory;

/** The functions of exports.c. They take the `address` of each array. @type {Record<string, (...words: number[]) => number>} */
export let kernels;

export async function loadKernels() {
  if (kernels) return;
  const bytes = await (await download(new URL("kernels.wasm", import.meta.url))).body.arrayBuffer();
  if (!globalThis.WebAssembly?.validate(bytes)) throw new Unsupported("WebAssembly with SIMD");
  const { exports } = (await WebAssembly.instantiate(bytes)).instance;
  memory = /** @type {WebAssembly.Memory} */ (exports.memory);
  kernels = /** @type {any} */ (exports);
}

/**
 * Starts to load the kernels before they are needed, and returns a function that waits for them.
 * If that start has failed, its first call tries again, since the connection may be back by then.
 */
export function preloadKernels() {
  const early = loadKernels().catch(() => {});
  /** @type {Promise<void> | undefined} */
  let loaded;
  return () => {
    loaded ??= early.then(loadKernels);
    loaded.catch(() => {}); // whoever needs them gets the error
    return loaded;
  };
}

/** @param {number} address */
function allocated(address) {
  if (!address) throw new RangeError("out of memory");
  return address >>> 0;
}

/** @typedef {Uint8Array<ArrayBuffer> | Uint16Array<ArrayBuffer> | Int16Array<ArrayBuffer> | Int32Array<ArrayBuffer>} Values */
/** @typedef {Uint8ArrayConstructor | Uint16ArrayConstructor | Int16ArrayConstructor | Int32ArrayConstructor} Type */

/** An array that the kernels can reach. */
export class Plane {
  /** @param {number} rows @param {number} columns @param {Type} type */
  constructor(rows, columns, type) {
    this.rows = rows;
    this.columns = columns;
    this.type = type;
    this.address = allocated(kernels.array(rows, columns, type.BYTES_PER_ELEMENT));
  }

  /** A view that lasts until the next array is made. @returns {Values} */
  get values() {
    return new this.type(memory.buffer, this.address + DATA_OFFSET, this.rows * this.columns);
  }

  /** @param {ArrayLike<number>} values */
  set(values) {
    this.values.set(values);
    return this;
  }
}

/** Arrays that are let go of together. */
export class Arena {
  /** @type {number[]} */
  addresses = [];

  /** @param {number} rows @param {number} columns @param {Type} type */
  plane(rows, columns, type) {
    const plane = new Plane(rows, columns, type);
    this.addresses.push(plane.address);
    return plane;
  }

  release() {
    for (const address of this.addresses.splice(0)) kernels.release(address);
  }
}

/** Lends an arena to some work. @template T @param {(arena: Arena) => T} work */
export function withArena(work) {
  const arena = new Arena();
  try {
    return work(arena);
  } finally {
    arena.release();
  }
}

const ORDERS = [[], [1], [1, 1], [0], [1, 0]]; // the axes of an array's running sums

/** Reads one run of coded data. */
export class Coded {
  /** @param {Bytes} data @param {Arena} arena that holds the decoder */
  constructor(data, arena) {
    const bytes = arena.plane(1, data.length, Uint8Array).set(data);
    this.address = allocated(kernels.coder(bytes.address, data.length));
    arena.addresses.push(this.address);
  }

  /** @param {number} columns */
  raw(columns, rows = 1) {
    return withArena((arena) => {
      const table = arena.plane(rows, columns, Int32Array);
      kernels.integers(this.address, table.address);
      return Int32Array.from(table.values);
    });
  }

  /** Reads one integer, which must be in the range. */
  one(low = -Infinity, high = Infinity) {
    const [value] = this.raw(1);
    check(value >= low && value <= high, "a number is outside the limits");
    return value;
  }

  /** @param {number} columns */
  array(columns, rows = 1) {
    const axes = ORDERS[this.one(0, ORDERS.length - 1)];
    const values = this.raw(columns, rows);
    for (const axis of axes) {
      const step = axis ? 1 : columns;
      for (let at = step; at < values.length; at++) {
        if (!axis || at % columns) values[at] += values[at - step];
      }
    }
    return values;
  }
}
