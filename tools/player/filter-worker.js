/** A worker that runs the restoration filter. It keeps the frames that it is given until it is told to forget them. */

import { plainError } from "./errors.js";
import { kernels, loadKernels, Plane, withArena } from "./native.js";
import { cellCount } from "./syntax.js";

/** @import {Restoration} from "./syntax.js" */
/** @import {Samples, Shape} from "./texture.js" */
/** @typedef {{key: number, luma: Samples, shape: Shape}} Keep */
/** @typedef {{key: number, others: number[], restoration: Restoration, shape: Shape, planes: Samples[]}} Restore */
/** @typedef {{keep?: Keep, restore?: Restore, forget?: number[]}} Order */

const MARGIN = 16;
const STILL = 128;
const MISMATCH_STEPS = [6, 13, 26, 51];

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

/** Replaces the luma of the order's planes. @param {Restore} order */
function restore({ key, others, restoration, shape, planes }) {
  const { distances, scale, activities, weights } = restoration;
  const [current, ...neighbours] = [key, ...others].map((each) => frames.get(each)?.address ?? 0);
  const [rows, columns] = [shape.height, shape.width].map((side) => cellCount(side, 4));
  const aligned = distances.map(() => widePlane(shape));
  withArena((arena) => {
    const vectors = arena.plane(rows, 2 * columns, Int16Array);
    for (const [index, distance] of distances.entries()) {
      const scaled = (/** @type {number} */ part) => Math.floor((part * distance) / (distances[index - 1] ?? 1));
      vectors.set(vectors.values.map((part) => Math.min(Math.max(scaled(part), -16383), 16383)));
      kernels.align(current, neighbours[index], STILL, vectors.address, aligned[index].address);
    }
    const levels = [
      ...activities,
      ...MISMATCH_STEPS.map((step) => step * scale),
      (scale >> 1) + 1,
      ((3 * scale) >> 2) + 1,
    ];
    const tables = [
      arena.plane(1, levels.length, Int16Array).set(levels),
      arena.plane(15, weights.length / 15, Int16Array).set(weights),
      arena.plane(2 * rows, 2 * columns * (1 + aligned.length), Uint8Array),
    ];
    const list = arena.plane(1, 8, Int32Array).set(aligned.map((plane) => plane.address));
    const fine = arena.plane(16 * rows, 16 * columns, Uint16Array);
    kernels.restore(current, list.address, aligned.length, ...tables.map((table) => table.address), fine.address);
    const out = shape.depth === 8 ? arena.plane(fine.rows, fine.columns, Uint8Array) : fine;
    if (out !== fine) kernels.narrow(fine.address, out.address);
    const samples = out.values;
    for (let row = 0; row < shape.height; row++) {
      planes[0].set(samples.subarray(row * out.columns, row * out.columns + shape.width), row * shape.width);
    }
  });
  spare.push(...aligned);
}

const loaded = loadKernels();

self.onmessage = async (/** @type {MessageEvent<Order>} */ { data }) => {
  try {
    await loaded;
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
