/** A worker that runs the restoration filter. It keeps the frames that it is given until it is told to forget them. */

import { plainError } from "./errors.js";
import { kernels, Plane, preloadKernels, withArena } from "./native.js";
import { cellCount } from "./syntax.js";

/** @import {Restoration} from "./syntax.js" */
/** @import {Samples, Shape} from "./texture.js" */
/** @typedef {{key: number, luma: Samples, shape: Shape}} Keep */
/** @typedef {{key: number, others: number[], restoration: Restoration, shape: Shape, planes: Samples[]}} Restore */
/** @typedef {{keep?: Keep, restore?: Restore, forget?: number[]}} Order */

const MARGIN = 16;
const STILL = 128;
const MISMATCH_STEPS = [6, 13, 26, 51];
const MOST_NEIGHBOURS = 8;
const SETTINGS = 13 + MOST_NEIGHBOURS;

/** @type {Map<number, Plane>} */
const frames = new Map();
/** @type {Plane[]} Wide planes that are free again; making one anew costs as much as aligning it. */
const spare = [];

/** Returns a plane of whole tiles with a margin. @param {Shape} shape */
function widePlane(shape) {
  const [rows, columns] = [shape.height, shape.width].map((side) => 16 * cellCount(side, 4) + 2 * MARGIN);
  return spare.pop() ?? new Plane(rows, columns, Int16Array);
}

/** @param {Keep} order */
function keep({ key, luma, shape }) {
  const wide = widePlane(shape);
  frames.set(key, wide);
  withArena((arena) => {
    const plane = arena.plane(shape.height, shape.width, luma instanceof Uint8Array ? Uint8Array : Uint16Array);
    kernels.widen(plane.set(luma).address, wide.address);
  });
}

/** Returns the values of the kernel's Restoration. @param {Restoration} restoration */
function settingsOf({ activities, scale, searchesAll, distances }) {
  const mismatches = MISMATCH_STEPS.map((step) => step * scale);
  const clips = [(scale >> 1) + 1, ((3 * scale) >> 2) + 1];
  return [...activities, ...mismatches, ...clips, STILL, Number(searchesAll), distances.length, ...distances];
}

/** Replaces the luma of the order's planes. @param {Restore} order */
function restore({ key, others, restoration, shape, planes }) {
  const [current, ...neighbours] = [key, ...others].map((each) => frames.get(each)?.address ?? 0);
  const [rows, columns] = [shape.height, shape.width].map((side) => cellCount(side, 4));
  withArena((arena) => {
    const tiles = arena.plane(rows, columns, Uint8Array);
    tiles.values.fill(1);
    const out = arena.plane(16 * rows, 16 * columns, shape.depth === 8 ? Uint8Array : Uint16Array);
    const arrays = [
      arena.plane(1, MOST_NEIGHBOURS, Int32Array).set(neighbours),
      arena.plane(1, SETTINGS, Int16Array).set(settingsOf(restoration)),
      arena.plane(15, restoration.weights.length / 15, Int16Array).set(restoration.weights),
      tiles,
      arena.plane(MOST_NEIGHBOURS, 2 * columns, Int16Array),
      out,
    ];
    kernels.restore(current, ...arrays.map((array) => array.address));
    const samples = out.values;
    for (let row = 0; row < shape.height; row++) {
      planes[0].set(samples.subarray(row * out.columns, row * out.columns + shape.width), row * shape.width);
    }
  });
}

const kernelsLoaded = preloadKernels();

self.onmessage = async (/** @type {MessageEvent<Order>} */ { data }) => {
  try {
    await kernelsLoaded();
    if (data.keep) keep(data.keep);
    if (data.restore) {
      restore(data.restore);
      self.postMessage({ planes: data.restore.planes }, { transfer: [data.restore.planes[0].buffer] });
    }
    for (const key of data.forget ?? []) {
      const wide = frames.get(key);
      if (wide) spare.push(wide);
      frames.delete(key);
    }
  } catch (error) {
    self.postMessage({ error: plainError(error) });
  }
};
