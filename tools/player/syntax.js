/** Segments and segments, as docs/format.md has them. */

import { Cursor, joined, listOf } from "./bytes.js";
import { check } from "./errors.js";
import { Coded, kernels, withArena } from "./native.js";

/** @import {Bytes} from "./bytes.js" */
/** @import {Header} from "./container.js" */
/** @typedef {ReturnType<typeof readSprite>} Sprite */
/** @typedef {ReturnType<typeof readBackground>} CodedBackground */
/** @typedef {ReturnType<typeof readSegment>} Segment */
/** @typedef {ReturnType<typeof readRestoration>} Restoration */
/** @typedef {{step: number, interval: number, knots: Int32Array}} Curve */

const MODES = ["plain", "sprite", "classic", "motion"];
const TEXTURES = ["h264", "hevc", "av1"];
const INTERLEAVED = 127;
const HEAD_BYTES = 24;
const LARGEST_AREA = 8192 * 4352;

/** Returns how many squares of 2 ** bits cover a side. @param {number} side @param {number} bits */
export const cellCount = (side, bits) => Math.ceil(side / 2 ** bits);

/** @template T @param {Bytes} data @param {(coded: Coded) => T} read */
const decoded = (data, read) => withArena((arena) => read(new Coded(data, arena)));

/** Reads the start of a segment chunk: `ticks` has when each frame starts, then when the last ends. @param {Cursor} cursor */
export function readOpening(cursor) {
  const start = cursor.number();
  const frames = cursor.number(1, 4096);
  const mode = cursor.number();
  const kind = cursor.number(); // the texture coder, or the count of substreams
  const ticks = [cursor.signed()];
  const usual = cursor.number(1);
  const data = cursor.blob();
  const extras = data.length ? decoded(data, (coded) => coded.array(frames)) : new Int32Array(frames);
  for (const extra of extras) {
    check(usual + extra > 0, "timestamps out of order");
    ticks.push(ticks[ticks.length - 1] + usual + extra);
  }
  return { start, frames, mode, kind, ticks };
}

/** @param {Bytes} data @returns {Bytes[]} */
function readUnits(data) {
  if (!data.length) return [];
  const cursor = new Cursor(data);
  const count = cursor.number(1, 16384);
  return withArena((arena) => {
    const coded = new Coded(cursor.blob(), arena);
    const table = arena.plane(count, HEAD_BYTES + 1, Uint8Array);
    check(kernels.heads(coded.address, table.address), "out of memory");
    const rows = Uint8Array.from(table.values);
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

/** @param {Coded} coded @param {Bytes[]} supply of units @param {number} showings @param {string} texture @param {Header} header */
function readSprite(coded, supply, showings, texture, header) {
  const [id, width, height, unitCount] = coded.raw(4);
  const fits = width > 0 && height > 0 && width <= 16384 && height <= 8704 && width * height <= LARGEST_AREA;
  check(fits && showings && unitCount > 0 && unitCount <= supply.length, "a sprite is outside the limits");
  const [fieldCount, spacingLog2] = coded.raw(2);
  check(fieldCount >= 0 && fieldCount <= 8 && spacingLog2 >= 2 && spacingLog2 <= 10, "fields are outside the limits");
  const hasGains = header.version > 1 && texture === "av1";
  const gains = hasGains ? coded.array(cellCount(width, 6) + 1, cellCount(height, 6) + 1) : null;
  const place = gains && coded.one() ? coded.raw(4) : null;
  const reference = place && { id: place[0], x: 2 * place[1], y: 2 * place[2] };
  const [columns, rows] = [width, height].map((side) => cellCount(side, spacingLog2) + 1);
  check(fieldCount * columns * rows <= 1 << 22, "fields are outside the limits");
  const fields = listOf(fieldCount, () => listOf(coded.one() ? 4 : 2, () => coded.array(columns, rows)));
  const curves = readCurves(coded, 19 + fields.flat().length / 2, showings);
  const nodes = { columns, rows, spacingLog2 };
  return {
    id,
    width,
    height,
    texture,
    units: supply.splice(0, unitCount),
    showings,
    gains,
    reference,
    nodes,
    fields,
    curves,
  };
}

/** Reads a segment's sprites and overlays. Its masks stay coded. @param {Cursor} cursor @param {number} frames @param {string} texture @param {Header} header */
function readBackground(cursor, frames, texture, header) {
  const supply = readUnits(cursor.blob());
  const background = decoded(cursor.blob(), (coded) => {
    const count = coded.one(1, 256);
    const shown = coded.array(frames);
    check(
      shown.every((index) => index >= 0 && index < count),
      "frames and sprites do not match",
    );
    const showings = listOf(count, (index) => shown.filter((each) => each === index).length);
    const sprites = showings.map((each) => readSprite(coded, supply, each, texture, header));
    const overlay = () => ({ colour: coded.raw(3), opacity: coded.array(header.width, header.height) });
    return { shown, sprites, overlays: listOf(coded.one(0, 2), overlay) };
  });
  return { ...background, cellLog2: cursor.number(3, 6), masks: cursor.blob(), outlines: cursor.blob() };
}

/** @param {Coded} coded */
function readRestoration(coded) {
  const [count, scale] = coded.raw(2);
  check(count >= 0 && count <= 8 && scale >= 1 && scale <= 400, "the filter is outside the limits");
  const values = [...coded.raw(4 + count)];
  const distances = values.slice(4);
  check(
    distances.every((each) => each && Math.abs(each) <= 16),
    "a neighbour is outside the limits",
  );
  return { scale, activities: values.slice(0, 4), distances, weights: coded.array(13 + 5 * count, 15) };
}

/** @param {Bytes} payload @param {Header} header */
function readSegment(payload, header) {
  const cursor = new Cursor(payload);
  const opening = readOpening(cursor);
  const [frames, mode, texture] = [opening.frames, MODES[opening.mode], TEXTURES[opening.kind]];
  check(mode && texture, "unknown mode or texture coder");
  const isNew = header.version > 1;
  const fine = isNew && mode === "plain" && header.depth === 8 && cursor.number(0, 1) === 1;
  const hides = mode === "sprite" && (!isNew || cursor.number(0, 1) === 1);
  const filter = isNew && (mode === "plain" || mode === "sprite") ? cursor.blob() : null;
  if (isNew) cursor.blob(); // the cameras
  const spriteTexture = isNew && mode === "sprite" ? "av1" : texture;
  const background = mode === "plain" ? null : readBackground(cursor, frames, spriteTexture, header);
  const restoration = filter?.length ? decoded(filter, readRestoration) : null;
  const layerDepth = fine || mode === "sprite" ? 10 : header.depth;
  return { frames, mode, texture, hides, restoration, background, layerDepth, layer: readUnits(cursor.rest()) };
}

/** Reads a segment chunk. A lone segment is a interleaved of one substream. @param {Bytes} payload @param {Header} header */
export function readInterleaved(payload, header) {
  const cursor = new Cursor(payload);
  const { start, frames, mode, kind, ticks } = readOpening(cursor);
  if (mode !== INTERLEAVED || header.version < 2) {
    return { start, ticks, owners: new Int32Array(frames), substreams: [readSegment(payload, header)] };
  }
  check(kind >= 2 && kind <= 256, "the substreams are outside the limits");
  const owners = decoded(cursor.blob(), (coded) => coded.array(frames));
  const substreams = listOf(kind, () => readSegment(cursor.blob(), header));
  const counts = substreams.map((_, index) => owners.filter((owner) => owner === index).length);
  const matches = substreams.every((substream, index) => substream.frames === counts[index]);
  check(matches && owners.every((owner) => substreams[owner]), "frames and substreams do not match");
  return { start, ticks, owners, substreams };
}
