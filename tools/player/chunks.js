/** Chunks: their checksums, their content, and what an index knows of them. */

import { ascii, Cursor, crc32, joined, littleWord } from "./bytes.js";
import { readSegmentHeader, readSpriteHeader } from "./chunk-headers.js";
import { check } from "./errors.js";
import { repair } from "./parity.js";
import { readBytes } from "./source.js";

/** @import {Bytes} from "./bytes.js" */
/** @import {Source} from "./source.js" */
/** @typedef {{tag: string, content: Bytes, size: number}} Chunk */
/** @typedef {{source: Source, version: number}} Stored Where a file's chunks are, and how they are written. */
/**
 * @typedef {object} Entry A chunk in the index. Versions 1 and 2 have none of the optional fields.
 * @property {string} tag empty if the index does not say
 * @property {number} offset
 * @property {number} size
 * @property {number} start a segment's first frame
 * @property {number} frames 0 unless it is a segment
 * @property {boolean} [isListed] whether a part of the index has it, and so sums up its tracks
 * @property {boolean} [isThinned]
 * @property {Bytes} [chunkHeader] of a segment
 * @property {[number, number]} [ticks] when a segment starts and ends
 * @property {number} [id] of a sprite or of parameters
 * @property {number} [referenceId] of a sprite's reference sprite
 * @property {{track: number, start: number, end: number}} [audio] its times are seconds
 */

export const SIGNATURE_BYTES = 5;
export const LARGEST_CHUNK = 2 ** 30 + 16;
export const WITH_PARITY = ["HEAD", "SPRT", "PARM", "INDX", "cues", "cont"];
export const WITH_HEADER = ["SPRT", "PARM", "SEGM", "audi"];

/** @param {Bytes} data a whole chunk @param {number} version */
export function isIntact(data, version) {
  const signature = crc32(joined([[79, 66, 86, 67, version]]));
  return data.length >= 9 && crc32(data.subarray(0, -4), signature) === littleWord(data, data.length - 4);
}

/** Checks a whole chunk, and repairs it if it can. @param {Bytes} data @param {number} version @param {string} tag @returns {Chunk} */
export function checkedChunk(data, version, tag) {
  const hasParity = version >= 3 && WITH_PARITY.includes(tag);
  const holds = () => isIntact(data, version);
  check(holds() || (hasParity && repair(data, holds)), "wrong checksum");
  const cursor = new Cursor(data);
  const found = ascii(cursor.take(4));
  const payload = cursor.blob();
  check(cursor.left === 4 && (!tag || found === tag), "the index disagrees");
  return { tag: found, content: hasParity ? new Cursor(payload).blob() : payload, size: data.length };
}

/** @param {Stored} file @param {{tag: string, offset: number, size: number}} entry */
export async function readChunk({ source, version }, { tag, offset, size }) {
  return checkedChunk(await readBytes(source, offset, size), version, tag);
}

/** Reads a chunk's tag and its whole size, and stops at its payload. @param {Cursor} cursor at its start */
export function readFraming(cursor) {
  const tag = ascii(cursor.take(4));
  const payloadBytes = cursor.number(0, 2 ** 30);
  return { tag, size: cursor.position + payloadBytes + 4 };
}

/** Returns the entry of a chunk of version 3. @param {string} tag @param {number} offset @param {number} size @param {Bytes} chunkHeader @returns {Entry} */
export function entryOf(tag, offset, size, chunkHeader = new Uint8Array()) {
  const entry = { tag, offset, size, start: 0, frames: 0 };
  const cursor = new Cursor(chunkHeader);
  if (tag === "SEGM") {
    const { start, frames, tick, duration, verdicts } = readSegmentHeader(chunkHeader);
    return { ...entry, start, frames, chunkHeader, ticks: [tick, tick + duration], isThinned: verdicts?.isThinned };
  }
  if (tag === "SPRT") {
    const { id, referenceId } = readSpriteHeader(chunkHeader);
    return { ...entry, id, referenceId };
  }
  if (tag === "PARM") return { ...entry, id: cursor.number() };
  if (tag === "audi") {
    const [track, start, length] = [cursor.number(0, 31), cursor.signed(), cursor.number()];
    return { ...entry, audio: { track, start: start / 1000, end: (start + length) / 1000 } };
  }
  check(WITH_PARITY.includes(tag) || /^[a-z]/.test(tag), "a chunk is of no known kind");
  return entry;
}
