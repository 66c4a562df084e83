/** The elements that segments of all versions are made of, as docs/format.md has them. */

import { Cursor, joined, listOf } from "./bytes.js";
import { check } from "./errors.js";
import { Coded, kernels, withArena } from "./native.js";

/** @import {Passage} from "./boxes.js" */
/** @import {Bytes} from "./bytes.js" */
/** @import {Patch} from "./patches.js" */
/** @typedef {{width: number, height: number}} Size */
/** @typedef {ReturnType<typeof readRestoration>} Restoration */
/** @typedef {{step: number, interval: number, knots: Int32Array}} Curve */
/** @typedef {Size & {id: number, texture: string, units: Bytes[]}} CodedPicture */
/** @typedef {CodedPicture & {depth: number}} KeySprite */
/** @typedef {{gains: Int32Array | null, reference: {id: number, x: number, y: number} | null}} Prediction */
/** @typedef {CodedPicture & Prediction & ReturnType<typeof readMotion>} Sprite A warped one. */
/**
 * @typedef {object} CodedBackground
 * @property {Sprite[]} sprites
 * @property {Int32Array} shown each picture's sprite
 * @property {Int32Array} firstShowings where in each sprite's curves the substream starts
 * @property {ReturnType<typeof readOverlays>} overlays
 * @property {number} cellLog2
 * @property {Bytes} masks still coded, as are the outlines
 * @property {Bytes | null} outlines
 */
/**
 * @typedef {object} Substream
 * @property {number} pictures
 * @property {number} skip the picture that its first frame shows
 * @property {number} lead pictures of the layer before picture 0
 * @property {string} mode
 * @property {string} texture
 * @property {boolean} hides
 * @property {Restoration | null} restoration
 * @property {CodedBackground | null} background with warped sprites
 * @property {KeySprite | null} keySprite in fixed mode
 * @property {number} layerDepth
 * @property {Bytes[]} layer all its units
 * @property {Patch[]} [patches] from version 3 on
 */
/**
 * @typedef {object} Segment
 * @property {number} start
 * @property {number[]} ticks when each frame starts, then when the last ends
 * @property {number | null} clockOffset the clock time of tick 0, in seconds since 1970
 * @property {Int32Array} owners each frame's substream
 * @property {Int32Array} shown each frame's picture in that
 * @property {Passage[] | null} passages
 * @property {Substream[]} substreams
 */

export const MODES = ["plain", "sprite", "classic", "motion", "fixed"];
export const TEXTURES = ["h264", "hevc", "av1"];
const HEAD_BYTES = 24;
const LARGEST_AREA = 8192 * 4352;

/** Returns how many squares of 2 ** bits cover a side. @param {number} side @param {number} bits */
export const cellCount = (side, bits) => Math.ceil(side / 2 ** bits);

/** @template T @param {Bytes} data @param {(coded: Coded) => T} read */
export const decoded = (data, read) => withArena((arena) => read(new Coded(data, arena)));

/** Reads a value for each frame. No data means zeros. @param {Bytes} data @param {number} frames */
export function readPerFrame(data, frames) {
  return data.length ? decoded(data, (coded) => coded.array(frames)) : new Int32Array(frames);
}

/** Returns when each frame starts, then when the last ends. @param {Cursor} cursor @param {number} first @param {number} frames */
export function readTicks(cursor, first, frames) {
  const ticks = [first];
  const usual = cursor.number(1);
  for (const extra of readPerFrame(cursor.blob(), frames)) {
    check(usual + extra > 0, "timestamps out of order");
    ticks.push(ticks[ticks.length - 1] + usual + extra);
  }
  return ticks;
}

/** @param {Bytes} data @param {Bytes[]} examples whose heads train the model first @returns {Bytes[]} */
export function readUnits(data, examples = []) {
  if (!data.length) return [];
  const cursor = new Cursor(data);
  const count = cursor.number(1, 16384);
  return withArena((arena) => {
    const coded = new Coded(cursor.blob(), arena);
    const table = arena.plane(examples.length + count, HEAD_BYTES + 1, Uint8Array);
    for (const [row, unit] of examples.entries()) {
      const head = unit.subarray(0, HEAD_BYTES);
      table.values.set([head.length, ...head], row * table.columns);
    }
    check(kernels.heads(coded.address, table.address, examples.length), "out of memory");
    const rows = Uint8Array.from(table.values.subarray(examples.length * table.columns));
    const heads = listOf(count, (unit) =>
      rows.subarray(unit * table.columns + 1).subarray(0, rows[unit * table.columns]),
    );
    check(
      heads.every((head) => head.length),
      "empty unit",
    );
    const full = heads.filter((head) => head.length === HEAD_BYTES).length;
    const tails = (full ? coded.raw(full) : []).values();
    return heads.map((head) =>
      head.length < HEAD_BYTES ? head : joined([head, cursor.take(tails.next().value ?? 0)]),
    );
  });
}

/** @param {Coded} coded @param {number} count @param {number} frames @returns {Curve[]} */
function readCurves(coded, count, frames) {
  const steps = coded.raw(count);
  const intervals = coded.raw(count);
  return listOf(count, (index) => {
    const [step, interval] = [steps[index], intervals[index]];
    check(step >= 0 && interval >= 0 && interval <= 12, "curve out of range");
    return { step, interval, knots: step ? coded.array(cellCount(frames - 1, interval) + 1) : new Int32Array() };
  });
}

/** @param {number} width @param {number} height */
export function checkSpriteSize(width, height) {
  const fits = width > 0 && height > 0 && width <= 16384 && height <= 8704 && width * height <= LARGEST_AREA;
  check(fits, "a sprite is outside the limits");
}

/** @param {Coded} coded @param {Size} size of the sprite */
export function readGains(coded, { width, height }) {
  return coded.array(cellCount(width, 6) + 1, cellCount(height, 6) + 1);
}

/** Reads a sprite's fields and curves.
 * @param {Coded} coded @param {Size} size @param {number} showings @param {number} fieldCount @param {number} spacingLog2
 */
export function readMotion(coded, { width, height }, showings, fieldCount, spacingLog2) {
  check(fieldCount >= 0 && fieldCount <= 8 && spacingLog2 >= 2 && spacingLog2 <= 10, "fields are outside the limits");
  const [columns, rows] = [width, height].map((side) => cellCount(side, spacingLog2) + 1);
  check(fieldCount * columns * rows <= 1 << 22, "fields are outside the limits");
  const fields = listOf(fieldCount, () => listOf(coded.one() ? 4 : 2, () => coded.array(columns, rows)));
  const curves = readCurves(coded, 19 + fields.flat().length / 2, showings);
  return { showings, nodes: { columns, rows, spacingLog2 }, fields, curves };
}

/** Returns how many pictures show each sprite. @param {Int32Array} shown @param {number} sprites */
export function countShowings(shown, sprites) {
  const counts = listOf(sprites, (index) => shown.filter((each) => each === index).length);
  const total = counts.reduce((sum, count) => sum + count);
  check(total === shown.length && counts.every(Boolean), "frames and sprites do not match");
  return counts;
}

/** @param {Coded} coded @param {Size} size of the frames */
export function readOverlays(coded, { width, height }) {
  return listOf(coded.one(0, 2), () => ({ colour: coded.raw(3), opacity: coded.array(width, height) }));
}

/** @param {Coded} coded @param {boolean} searchesAll as in version 2 */
export function readRestoration(coded, searchesAll = false) {
  const [count, scale] = coded.raw(2);
  check(count >= 0 && count <= 8 && scale >= 1 && scale <= 400, "the filter is outside the limits");
  const values = [...coded.raw(4 + count)];
  const distances = values.slice(4);
  check(
    distances.every((each) => each && Math.abs(each) <= 16),
    "a neighbour is outside the limits",
  );
  return { scale, activities: values.slice(0, 4), distances, searchesAll, weights: coded.array(13 + 5 * count, 15) };
}
