/** From a sprite's units to its picture. The latest pictures are kept, since many segments show each. */

import { Cache, cached } from "./cache.js";
import { check } from "./errors.js";
import { cellCount } from "./syntax.js";
import { blankPicture, decodeFrames, pictureBytes, planeShapes, planesOf } from "./texture.js";

/** @import {CodedPicture, KeySprite, Sprite} from "./syntax.js" */
/** @import {Samples} from "./texture.js" */
/** @typedef {(id: number) => Promise<Sprite>} FindSprite */

const GAIN_FACTORS = [64, 76, 91, 108, 128, 152, 181, 215, 256, 304, 362];
export const MOST_REFERENCES = 7;
const KEPT_BYTES = 128 << 20;

/** @type {Cache<Sprite | KeySprite, Promise<Samples[]>>} */
const pictures = new Cache(KEPT_BYTES);

/** Returns a reference sprite, once its chain of references is known to end. @param {number} id @param {FindSprite} find */
async function referenceOf(id, find) {
  const first = await find(id);
  for (let sprite = first, count = 1; sprite.reference; count++) {
    check(count < MOST_REFERENCES, "a sprite rests on too many others");
    sprite = await find(sprite.reference.id);
  }
  return first;
}

/** Returns what a sprite with gains is added to: its part of the reference, and grey elsewhere.
 * @param {Sprite} sprite @param {number} depth @param {FindSprite} find
 */
async function predicted(sprite, depth, find) {
  const picture = blankPicture({ ...sprite, depth }).map((plane) => plane.fill(1 << (depth - 1)));
  if (!sprite.reference) return picture;
  const reference = await referenceOf(sprite.reference.id, find);
  const under = await spritePicture(reference, depth, find);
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

/** @param {CodedPicture} coded @param {number} depth of its samples */
async function decodePicture({ texture, units, width, height }, depth) {
  const shape = { width, height, depth };
  /** @type {Samples[]} */
  let picture = [];
  for await (const frame of decodeFrames(texture, units, shape, 1)) picture = await planesOf(frame, shape);
  return picture;
}

/** @param {Sprite} sprite @param {number} depth @param {FindSprite} find */
async function decodeSprite(sprite, depth, find) {
  const picture = await decodePicture(sprite, sprite.gains ? 10 : depth);
  if (!sprite.gains) return picture;
  const factors = sprite.gains.map((gain) => GAIN_FACTORS[gain] ?? 0);
  check(factors.every(Boolean), "gain out of range");
  const prediction = await predicted(sprite, depth, find);
  for (const [index, [, columns]] of planeShapes({ ...sprite, depth }).entries()) {
    addWithGains(picture[index], columns, factors, index ? 5 : 6, prediction[index], depth);
  }
  return prediction;
}

/** Returns planes that the caller must not change. @param {Sprite} sprite @param {number} depth @param {FindSprite} find @returns {Promise<Samples[]>} */
export function spritePicture(sprite, depth, find) {
  const decode = () => decodeSprite(sprite, depth, find);
  return cached(pictures, sprite, decode, pictureBytes({ ...sprite, depth }));
}

/** Returns planes, at the sprite's own depth, that the caller must not change. @param {KeySprite} sprite */
export function keyPicture(sprite) {
  return cached(pictures, sprite, () => decodePicture(sprite, sprite.depth), pictureBytes(sprite));
}
