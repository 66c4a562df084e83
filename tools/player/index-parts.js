/** Finds and reads the index chunks of a file. */

import { ascii, Cursor, inflated, listOf, littleWord } from "./bytes.js";
import { checkedChunk, entryOf, isIntact, LARGEST_CHUNK, readFraming, SIGNATURE_BYTES } from "./chunks.js";
import { check, nullIfDamaged, orNull } from "./errors.js";
import { readBytes } from "./source.js";

/** @import {Bytes} from "./bytes.js" */
/** @import {Chunk, Entry, Stored} from "./chunks.js" */
/** @import {Rectangle} from "./upright.js" */
/** @typedef {Rectangle & {track: number, first: number, last: number}} Extent A track's frames, and a box around its way. */
/**
 * @typedef {object} Part
 * @property {number} offset
 * @property {number} end
 * @property {boolean} isLast
 * @property {Bytes} header the content of the file's header
 * @property {Entry[]} entries the chunks that it lists
 * @property {Entry | null} previous the part before
 * @property {Extent[]} extents of the tracks in its segments
 */

const LARGEST_PART = 4 << 20;
const SEARCH_SIZES = [4096, 4 << 20]; // the fewest and most bytes that a search reads at a time
const TAG_BYTES = 4;

/** Reads a part of the index of version 3. @param {Chunk} chunk @param {number} offset @returns {Promise<Part>} */
export async function readPart({ content, size }, offset) {
  const outer = new Cursor(content);
  const [isLast, previousSize] = [outer.number(0, 1) === 1, outer.number(0, LARGEST_PART)];
  const cursor = new Cursor(await inflated(outer.rest(), "deflate-raw", LARGEST_PART));
  const header = cursor.blob();
  const rows = listOf(cursor.number(0, cursor.left), () => ({
    tag: ascii(cursor.take(TAG_BYTES)),
    size: cursor.number(9, LARGEST_CHUNK),
    chunkHeader: cursor.blob(),
  }));
  let place = offset - rows.reduce((sum, row) => sum + row.size, 0);
  check(place - previousSize > SIGNATURE_BYTES, "the index is wrong");
  const previous = previousSize ? entryOf("INDX", place - previousSize, previousSize) : null;
  const entries = rows.map((row) => {
    place += row.size;
    return { ...entryOf(row.tag, place - row.size, row.size, row.chunkHeader), isListed: true };
  });
  const extents = listOf(cursor.number(0, cursor.left), () => {
    const [track, first, last, left, top, right, bottom] = listOf(7, () => cursor.number());
    return { track, first, last, left, top, right, bottom };
  });
  return { offset, end: offset + size, isLast, header, entries, previous, extents };
}

/** Returns the part at an offset, if one is there. @param {Stored} file @param {number} offset @param {Bytes} known bytes from there on */
async function partAt({ source, version }, offset, known) {
  const opening = known.length < 16 ? await readBytes(source, offset, 16) : known;
  const size = orNull(() => readFraming(new Cursor(opening)))?.size ?? Infinity;
  if (size > Math.min(LARGEST_PART, source.size - offset)) return null;
  const data = size <= known.length ? known.subarray(0, size) : await readBytes(source, offset, size);
  return isIntact(data, version) ? readPart(checkedChunk(data, version, "INDX"), offset).catch(nullIfDamaged) : null;
}

/** Returns the last intact part that starts between two offsets, or null.
 * @param {Stored} file @param {number} floor @param {number} end @param {Bytes} [tail] the bytes before `end`, if some are known
 */
export async function searchPart(file, floor, end, tail) {
  for (let size = tail?.length || SEARCH_SIZES[0]; end > floor; size = Math.min(8 * size, SEARCH_SIZES[1])) {
    const start = tail ? end - tail.length : Math.max(end - size, floor);
    const data = tail ?? (await readBytes(file.source, start, end - start + TAG_BYTES - 1));
    for (let at = data.length - TAG_BYTES; at >= 0; at--) {
      if (data[at] !== 73 || ascii(data.subarray(at, at + TAG_BYTES)) !== "INDX") continue;
      const part = await partAt(file, start + at, data.subarray(at));
      if (part) return part;
    }
    [end, tail] = [start, undefined];
  }
  return null;
}

/** Reads the one index of versions 1 and 2. @param {Stored} file @param {Bytes} tail of the file @returns {Promise<Part>} */
export async function readWholeIndex({ source, version }, tail) {
  const size = tail.length >= 8 ? littleWord(tail, tail.length - 8) : 0;
  check(size >= 12 && size < Math.min(source.size, 1 << 26), "there is no index");
  const offset = source.size - size;
  const data = size <= tail.length ? tail.subarray(-size) : await readBytes(source, offset, size);
  const cursor = new Cursor(checkedChunk(data, version, "INDX").content.subarray(0, -4));
  const header = cursor.blob();
  const rows = [];
  while (cursor.left) rows.push({ size: cursor.number(9, LARGEST_CHUNK), frames: cursor.number(0, 4096) });
  let place = offset - rows.reduce((sum, row) => sum + row.size, 0);
  let start = 0;
  check(place > SIGNATURE_BYTES, "the index is wrong");
  const entries = rows.map((row) => {
    const entry = { tag: row.frames ? "SEGM" : "", offset: place, start, ...row };
    place += row.size;
    start += row.frames;
    return entry;
  });
  return { offset, end: source.size, isLast: true, header, entries, previous: null, extents: [] };
}
