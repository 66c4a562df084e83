/** The boxes around a segment's objects. */

import { listOf } from "./bytes.js";
import { check } from "./errors.js";

/** @import {Coded} from "./native.js" */
/** @import {Shape} from "./texture.js" */
/** @typedef {{track: number, left: number, top: number, right: number, bottom: number}} Box In pixels, before any turn. */
/** @typedef {{track: number, knots: {frame: number, sides: number[]}[]}} Passage Its sides are in pixels. */

const MOST_KNOTS = 65536;

/** @param {Coded} coded @returns {Passage[]} */
export function readPassages(coded) {
  const [count, unitLog2] = coded.raw(2);
  check(count >= 1 && count <= MOST_KNOTS && unitLog2 >= 0 && unitLog2 <= 6, "the objects are outside the limits");
  const table = coded.array(3, count);
  const rows = listOf(count, (row) => table.subarray(3 * row, 3 * row + 3));
  const total = rows.reduce((sum, row) => sum + row[2], 0);
  const areValid = rows.every(([track, , knots]) => track >= 0 && knots >= 1);
  check(areValid && total <= MOST_KNOTS, "the objects are outside the limits");
  const steps = coded.raw(total, 5);
  let column = 0;
  let units = [0, 0, 0, 0];
  return rows.map(([track, frame, knotCount]) => {
    const knots = listOf(knotCount, (knot) => {
      const gap = steps[column];
      units = units.map((value, side) => value + steps[(side + 1) * total + column]);
      check(knot ? gap >= 1 && gap <= 4096 : gap === 0, "the knots of a track are out of order");
      check(Math.min(...units) >= 0 && Math.max(...units) <= 8192, "a box is outside the limits");
      frame += gap;
      column++;
      return { frame, sides: units.map((value) => value << unitLog2) };
    });
    return { track, knots };
  });
}

/** @param {Passage[]} passages @param {number} frame counted from the segment's first @param {Shape} shape @returns {Box[]} */
export function boxesAt(passages, frame, { width, height }) {
  return passages.flatMap(({ track, knots }) => {
    if (frame < knots[0].frame || frame > knots[knots.length - 1].frame) return [];
    const next = knots.findIndex((knot) => knot.frame >= frame);
    const [from, to] = [knots[Math.max(next - 1, 0)], knots[next]];
    const [span, passed] = [to.frame - from.frame || 1, frame - from.frame];
    const [left, top, right, bottom] = from.sides.map((value, side) => {
      const place = Math.floor((value * (span - passed) + to.sides[side] * passed + (span >> 1)) / span);
      return Math.min(place, side % 2 ? height : width);
    });
    return left < right && top < bottom ? [{ track, left, top, right, bottom }] : [];
  });
}
