/** From a sprite's units to its picture. */

import { check } from "./errors.js";
import { cellCount } from "./syntax.js";
import { blankPicture, decodePictures, planeShapes } from "./texture.js";

/** @import {Sprite} from "./syntax.js" */
/** @import {Samples} from "./texture.js" */
/** @typedef {(id: number) => Promise<Sprite>} FindSprite */

const GAIN_FACTORS = [64, 76, 91, 108, 128, 152, 181, 215, 256, 304, 362];
const MOST_REFERENCES = 7;

/** Returns what a sprite with gains is added to: its part of the reference, and grey elsewhere.
 * @param {Sprite} sprite @param {number} depth @param {FindSprite} find @param {number} references so far
 */
async function predicted(sprite, depth, find, references) {
  const picture = blankPicture({ ...sprite, depth }).map((plane) => plane.fill(1 << (depth - 1)));
  if (!sprite.reference) return picture;
  check(references < MOST_REFERENCES, "a sprite rests on too many others");
  const reference = await find(sprite.reference.id);
  const under = await decodeSprite(reference, depth, find, references + 1);
  for (const [index, [rows, columns]] of planeShapes({ ...sprite, depth }).entries()) {
    const [referenceRows, referenceColumns] = planeShapes({ ...reference, depth })[index];
    const [x, y] = [sprite.reference.x, sprite.reference.y].map((place) => (index ? place / 2 : place));
    const [left, right] = [Math.max(-x, 0), Math.min(referenceColumns - x, columns)];
    for (let row = Math.max(-y, 0); left < right && row < Math.min(referenceRows - y, rows); row++) {
      const start = (row + y) * referenceColumns + x;
      picture[index].set(under[index].subarray(start + left, start + right), row * columns + left);
    }
  }
  return picture;
}

/** Adds a plane of 10 bits, with its contrast restored, to the prediction.
 * @param {Samples} plane @param {number} columns @param {Int32Array} factors @param {number} bits between nodes
 * @param {Samples} prediction @param {number} depth
 */
function addWithGains(plane, columns, factors, bits, prediction, depth) {
  const span = 1 << bits;
  const nodes = cellCount(columns, bits) + 1;
  const [shift, half, peak] = [16 - depth, 1 << (15 - depth), (1 << depth) - 1];
  for (let y = 0, at = 0; at < plane.length; y++) {
    const down = y & (span - 1);
    for (let x = 0, node = (y >> bits) * nodes; x < columns; node++) {
      const left = factors[node] * (span - down) + factors[node + nodes] * down;
      const slope = factors[node + 1] * (span - down) + factors[node + nodes + 1] * down - left;
      for (let sum = left * span, end = Math.min(x + span, columns); x < end; x++, at++, sum += slope) {
        const sample = prediction[at] + (((plane[at] - 512) * (sum >> (2 * bits)) + half) >> shift);
        prediction[at] = Math.min(Math.max(sample, 0), peak);
      }
    }
  }
}

/** @param {Sprite} sprite @param {number} depth @param {FindSprite} find @returns {Promise<Samples[]>} */
export async function decodeSprite(sprite, depth, find, references = 0) {
  const shape = { width: sprite.width, height: sprite.height, depth: sprite.gains ? 10 : depth };
  /** @type {Samples[]} */
  let picture = [];
  for await (picture of decodePictures(sprite.texture, sprite.units, shape, 1));
  if (!sprite.gains) return picture;
  const factors = sprite.gains.map((gain) => GAIN_FACTORS[gain] ?? 0);
  check(factors.every(Boolean), "gain out of range");
  const prediction = await predicted(sprite, depth, find, references);
  for (const [index, [, columns]] of planeShapes(shape).entries()) {
    addWithGains(picture[index], columns, factors, index ? 5 : 6, prediction[index], depth);
  }
  return prediction;
}
