/** Patches: blocks of differences that pictures get last of all. */

import { listOf } from "./bytes.js";
import { check } from "./errors.js";
import { decoded } from "./syntax.js";
import { planeShapes } from "./texture.js";

/** @import {Bytes} from "./bytes.js" */
/** @import {Picture} from "./composing.js" */
/** @import {Samples, Shape} from "./texture.js" */
/**
 * @typedef {object} Patch
 * @property {number} first picture that gets it
 * @property {number} stop the picture after its last
 * @property {number} plane
 * @property {number} corner the place of its top left sample in that
 * @property {Int32Array} differences in levels of 8 bits, row by row
 */

const SIDE = 8; // samples
const AREA = SIDE * SIDE;
const MOST_PATCHES = 16384;
const MOST_A_PICTURE = 256; // on average

/** @param {Bytes} data @param {number} pictures of the substream @param {Shape} shape @returns {Patch[]} */
export function readPatches(data, pictures, shape) {
  if (!data.length) return [];
  const shapes = planeShapes(shape);
  return decoded(data, (coded) => {
    const count = coded.one(1, Math.min(MOST_PATCHES, data.length));
    const table = coded.array(count, 6);
    const levels = coded.raw(SIDE, SIDE * count);
    const inRange = table.every((value) => value >= 0) && levels.every((level) => Math.abs(level) <= 255);
    check(inRange, "a patch is out of range");
    const patches = listOf(count, (index) => {
      const [first, length, plane, column, row, step] = listOf(6, (field) => table[field * count + index]);
      const stop = first + length;
      check(length >= 1 && stop <= pictures && plane <= 2 && step >= 1 && step <= 64, "a patch is out of range");
      const [rows, columns] = shapes[plane];
      check(SIDE * row < rows && SIDE * column < columns, "a patch lies outside the frame");
      const differences = levels.subarray(AREA * index, AREA * (index + 1)).map((level) => step * level);
      return { first, stop, plane, corner: SIDE * (row * columns + column), differences };
    });
    const uses = patches.reduce((sum, { first, stop }) => sum + stop - first, 0);
    check(uses <= MOST_A_PICTURE * pictures, "the patches are outside the limits");
    return patches;
  });
}

/** Changes a plane in place. The patches of one block are summed before the result is clamped.
 * @param {Samples} samples @param {number} columns @param {number} depth @param {Patch[]} patches
 */
function addPatches(samples, columns, depth, patches) {
  /** @type {Map<number, Int32Array>} By corner. */
  const sums = new Map();
  for (const { corner, differences } of patches) {
    sums.set(corner, sums.get(corner)?.map((sum, at) => sum + differences[at]) ?? differences);
  }
  for (const [corner, sum] of sums) {
    const width = Math.min(SIDE, columns - (corner % columns));
    for (let y = 0; y < SIDE && corner + y * columns < samples.length; y++) {
      for (let x = 0, at = corner + y * columns; x < width; x++, at++) {
        samples[at] = Math.min(Math.max(samples[at] + (sum[SIDE * y + x] << (depth - 8)), 0), (1 << depth) - 1);
      }
    }
  }
}

/**
 * Yields a substream's pictures with their patches. It changes their planes, which nothing else may hold.
 * @param {AsyncGenerator<Picture>} pictures @param {number} first the number of the first of those
 * @param {Patch[]} patches @param {Shape} shape @returns {AsyncGenerator<Picture>}
 */
export async function* patched(pictures, first, patches, shape) {
  let number = first;
  for await (const picture of pictures) {
    const current = patches.filter((patch) => patch.first <= number && number < patch.stop);
    for (const [plane, [, columns]] of planeShapes(shape).entries()) {
      const own = current.filter((patch) => patch.plane === plane);
      addPatches(picture.planes[plane], columns, shape.depth, own);
    }
    number++;
    yield picture;
  }
}
