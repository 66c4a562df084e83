/** From a sprite's curves and fields to the mesh of each frame. */

import { listOf } from "./bytes.js";
import { check } from "./errors.js";
import { kernels, withArena } from "./native.js";

/** @import {Plane} from "./native.js" */
/** @import {Sprite, Curve} from "./syntax.js" */
/** @import {Shape} from "./texture.js" */

const AMPLITUDES = [0, 2, 3, 4, 6, 8, 11, 16, 23, 32, 45, 64, 91, 128, 181, 256];
const COSINES = [64, 59, 45, 24, 0, -24, -45, -59, -64, -59, -45, -24, 0, 24, 45, 59];
const MATRIX_BITS = 48;
export const UNIT = 128; // corners are in 1/128 sprite pixel

/** @param {number} value @param {number} limit */
export const within = (value, limit) => Math.min(Math.max(value, -limit), limit);

/** Returns each curve's value for one of the frames that show the sprite. @param {Curve[]} curves @param {number} place */
export function curveValues(curves, place) {
  return curves.map(({ step, interval, knots }) => {
    const span = 1 << interval;
    const [knot, rest] = [place >> interval, place % span];
    const sum = step && step * (knots[knot] * (span - rest) + (rest && knots[knot + 1] * rest));
    return Math.floor((sum + (span >> 1)) / span);
  });
}

/** Returns x and y of the frame's four corners, in reading order. @param {number[]} values */
export function cornersOf(values) {
  const signs = [
    [-1, -1, 1],
    [1, -1, -1],
    [-1, 1, -1],
    [1, 1, 1],
  ];
  return signs.map(([b, c, d]) =>
    [0, 1].map((at) => values[at] + b * values[at + 2] + c * values[at + 4] + d * values[at + 6]),
  );
}

/** Returns the homography, in rows, from a node's column and row to the sprite. @param {number[][]} corners @param {Shape} shape */
export function nodeToSprite(corners, { width, height }) {
  const [[x0, y0], [x1, y1], [x2, y2], [x3, y3]] = corners.map((corner) => corner.map(BigInt));
  const d = (x1 - x3) * (y2 - y3) - (x2 - x3) * (y1 - y3);
  const g = (x0 - x1 - x2 + x3) * (y2 - y3) - (x2 - x3) * (y0 - y1 - y2 + y3);
  const h = (x1 - x3) * (y0 - y1 - y2 + y3) - (x0 - x1 - x2 + x3) * (y1 - y3);
  check(d, "degenerate corner points");
  const row = (/** @type {bigint[]} */ [p0, p1, p2]) => [(d + g) * p1 - d * p0, (d + h) * p2 - d * p0, d * p0];
  const scales = [8 * height, 8 * width, width * height].map((scale) => BigInt(d > 0 ? scale : -scale));
  const matrix = [...row([x0, x1, x2]), ...row([y0, y1, y2]), g, h, d].map((entry, at) => entry * scales[at % 3]);
  const bits = Math.max(...matrix.map((entry) => (entry < 0 ? -entry : entry).toString(2).length));
  return matrix.map((entry) => entry >> BigInt(Math.max(bits - MATRIX_BITS, 0)));
}

/** Returns the planes of x and of y that each of a sprite's weights scales. @param {Sprite} sprite */
export function patternsOf(sprite) {
  return sprite.fields.flatMap((planes) => {
    if (planes.length === 2) return [planes];
    const wave = (/** @type {number} */ axis, /** @type {number} */ quarter) =>
      planes[2 * axis].map(
        (phase, at) => (AMPLITUDES[planes[2 * axis + 1][at] & 15] * COSINES[(phase + quarter) & 15] + 32) >> 6,
      );
    return [0, 4].map((quarter) => listOf(2, (axis) => wave(axis, quarter)));
  });
}

/** Returns the first and last column, then row, of a field's nodes that a mesh reads. @param {Plane} mesh @param {Sprite["nodes"]} nodes */
function reachOf(mesh, { columns, rows, spacingLog2 }) {
  const places = mesh.values;
  return [columns, rows].map((count, axis) => {
    let [least, most] = [Infinity, -Infinity];
    for (let at = axis; at < places.length; at += 2) {
      least = Math.min(least, places[at]);
      most = Math.max(most, places[at]);
    }
    const node = (/** @type {number} */ place) => Math.floor(place / (UNIT << spacingLog2));
    return [Math.min(Math.max(node(least), 0), count - 2), Math.min(Math.max(node(most), 0) + 1, count - 1)];
  });
}

/** Sums the weighted patterns within that reach. @param {Plane} table @param {number[][]} reach @param {number[]} weights @param {Int32Array[][]} patterns */
function setDisplacements(table, [[left, right], [top, bottom]], weights, patterns) {
  const shifts = table.values;
  const sums = new Float64Array(right + 1 - left);
  for (let row = top; row <= bottom; row++) {
    const start = (row * table.columns) / 2 + left;
    for (let axis = 0; axis < 2; axis++) {
      sums.fill(32);
      for (const [index, weight] of weights.entries()) {
        const pattern = patterns[index][axis];
        for (let at = 0; at < sums.length; at++) sums[at] += weight * pattern[start + at];
      }
      for (let at = 0; at < sums.length; at++) {
        shifts[2 * (start + at) + axis] = Math.min(Math.max(Math.floor(sums[at] / 64), -32768), 32767);
      }
    }
  }
}

/** Sets where each node of a frame lies in the sprite.
 * @param {Plane} mesh @param {number[]} values of the curves @param {Sprite} sprite @param {Int32Array[][]} patterns @param {Shape} shape
 */
export function setMesh(mesh, values, sprite, patterns, shape) {
  const weights = values.slice(19);
  withArena((arena) => {
    const matrix = new Int32Array(BigInt64Array.from(nodeToSprite(cornersOf(values), shape)).buffer);
    kernels.project(arena.plane(1, matrix.length, Int32Array).set(matrix).address, mesh.address);
    if (!weights.some(Boolean)) return;
    const table = arena.plane(sprite.nodes.rows, 2 * sprite.nodes.columns, Int16Array);
    setDisplacements(table, reachOf(mesh, sprite.nodes), weights, patterns);
    kernels.displace(table.address, sprite.nodes.spacingLog2, mesh.address);
  });
}
