/** Takes those who have left out of a key sprite, for the view of the background. */

/** @import {Box} from "./boxes.js" */
/** @import {Samples, Shape} from "./texture.js" */

const CELL = 8; // pixels a side
const CLEAR_DISTANCE = 14; // grey levels, on average over a cell
const CHROMA_WEIGHT = 1.5;

/** Returns the mean distance of each cell. @param {Samples[]} frame @param {Samples[]} sprite @param {Shape} shape */
function distances(frame, sprite, { width, height, depth }) {
  const columns = Math.ceil(width / CELL);
  const sums = new Float32Array(columns * Math.ceil(height / CELL));
  const weight = 4 / CELL ** 2 / 2 ** (depth - 8);
  for (let y = 0, at = 0; y < height; y += 2) {
    for (let x = 0; x < width; x += 2, at++) {
      const luma = Math.abs(frame[0][y * width + x] - sprite[0][y * width + x]);
      const chroma = Math.abs(frame[1][at] - sprite[1][at]) + Math.abs(frame[2][at] - sprite[2][at]);
      sums[Math.floor(y / CELL) * columns + Math.floor(x / CELL)] += weight * (luma + CHROMA_WEIGHT * chroma);
    }
  }
  return sums;
}

/**
 * Copies into the sprite the cells in and beside which the frame differs from it, where no object is.
 * @param {Samples[]} sprite @param {Samples[]} frame @param {Box[]} boxes @param {Shape} shape
 */
export function clearDeparted(sprite, frame, boxes, shape) {
  const { width, height } = shape;
  const columns = Math.ceil(width / CELL);
  const cells = distances(frame, sprite, shape);
  const places = Array.from(cells, (_, cell) => [(cell % columns) * CELL, Math.floor(cell / columns) * CELL]);
  const areFree = places.map(([x, y]) =>
    boxes.every(
      (box) => x >= box.right + CELL || x + 2 * CELL <= box.left || y >= box.bottom + CELL || y + 2 * CELL <= box.top,
    ),
  );
  const differs = (/** @type {number} */ cell) => areFree[cell] && cells[cell] > CLEAR_DISTANCE;
  for (const [cell, [x, y]] of places.entries()) {
    if (!areFree[cell] || ![0, -1, 1, -columns, columns].some((step) => differs(cell + step))) continue;
    for (const [at, plane] of sprite.entries()) {
      const scale = at ? 2 : 1;
      const [stride, right, bottom] = [width, Math.min(x + CELL, width), Math.min(y + CELL, height)].map((side) =>
        Math.ceil(side / scale),
      );
      for (let row = y / scale; row < bottom; row++) {
        plane.set(frame[at].subarray(row * stride + x / scale, row * stride + right), row * stride + x / scale);
      }
    }
  }
}
