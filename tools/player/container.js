/** The file: its header, its index and its chunks. */

import { Cursor, crc32, joined, listOf, littleWord } from "./bytes.js";
import { check } from "./errors.js";
import { readBytes } from "./source.js";

/** @import {Bytes} from "./bytes.js" */
/** @import {Source} from "./source.js" */
/** @typedef {{offset: number, size: number, start: number, frames: number}} Entry Only segments have frames. */
/** @typedef {ReturnType<typeof readHeader>} Header */
/** @typedef {{source: Source, header: Header, entries: Entry[], segments: Entry[], frames: number}} File */

const NEWEST_VERSION = 2;
const SIGNATURE_BYTES = 5;
const FIRST_READ = 4096; // bytes at each end of the file, which mostly hold all of the header and the index

/** @param {Bytes} bytes */
const ascii = (bytes) => String.fromCharCode(...bytes);

/** @param {Bytes} payload @param {number} version */
function readHeader(payload, version) {
  const cursor = new Cursor(payload);
  const [width, height, depth, chroma] = listOf(4, () => cursor.number(1, 8192));
  check(width * height <= 8192 * 4352, "the frames are outside the limits");
  check((depth === 8 || (depth === 10 && version > 1)) && chroma === 1, "the samples are of no known kind");
  const [rate, timeBase, aspect] = [1, 1, 0].map((low) => cursor.number(low) / cursor.number(1));
  const orientation = cursor.number(0, 7);
  const [range, matrix, transfer, primaries] = listOf(4, () => cursor.number(0, 255));
  const colour = { range, matrix, transfer, primaries };
  return { version, width, height, depth, rate, timeBase, aspect: aspect || 1, orientation, ...colour };
}

/** Returns the tag and the payload of the chunk that the data starts with. @param {Bytes} data @param {number} version */
function checkedChunk(data, version) {
  const cursor = new Cursor(data);
  const tag = ascii(cursor.take(4));
  const payload = cursor.blob();
  const checksum = crc32(data.subarray(0, cursor.position), crc32(joined([[79, 66, 86, 67, version]])));
  check(checksum === littleWord(cursor.take(4), 0), "wrong checksum");
  return { tag, payload };
}

/** @param {Source} source @param {Bytes} tail @param {number} version */
async function readIndex(source, tail, version) {
  const size = tail.length >= 8 ? littleWord(tail, tail.length - 8) : 0;
  check(size >= 12 && size < Math.min(source.size, 1 << 26), "it is cut off");
  const data = size <= tail.length ? tail.subarray(-size) : await readBytes(source, source.size - size, size);
  check(ascii(data.subarray(0, 4)) === "INDX", "it is cut off");
  const cursor = new Cursor(checkedChunk(data, version).payload.subarray(0, -4));
  const header = readHeader(cursor.blob(), version);
  const rows = [];
  while (cursor.left) rows.push({ size: cursor.number(9, 2 ** 30 + 16), frames: cursor.number(0, 4096) });
  let offset = source.size - size - rows.reduce((sum, row) => sum + row.size, 0);
  let start = 0;
  check(offset > SIGNATURE_BYTES, "the index is wrong");
  const entries = rows.map((row) => {
    const entry = { offset, start, ...row };
    offset += row.size;
    start += row.frames;
    return entry;
  });
  return { header, entries, frames: start };
}

/** Reads the two ends of a file. @param {Source} source @returns {Promise<File>} */
export async function openFile(source) {
  const ends = [
    readBytes(source, 0, SIGNATURE_BYTES),
    readBytes(source, Math.max(source.size - FIRST_READ, 0), FIRST_READ),
  ];
  const [signature, tail] = await Promise.all(ends);
  if (ascii(signature.subarray(0, 4)) !== "OBVC") throw new Error("it is not an obvc file");
  const version = signature[4];
  if (version > NEWEST_VERSION)
    throw new Error(`it has format version ${version}, and needs a newer obvc; upgrade that`);
  const { header, entries, frames } = await readIndex(source, tail, version);
  check(frames, "it has no frames");
  return { source, header, entries, frames, segments: entries.filter((entry) => entry.frames) };
}

/** @param {File} file @param {Entry} entry */
export async function readChunk(file, entry) {
  return checkedChunk(await readBytes(file.source, entry.offset, entry.size), file.header.version);
}

/** Returns the segment chunk that holds a frame. @param {File} file @param {number} frame */
export function entryOf(file, frame) {
  const entry = file.segments.findLast((each) => each.start <= frame);
  check(entry && frame < file.frames, `there is no frame ${frame}`);
  return entry;
}

/** Returns the tags, chapters and tracks. A damaged list of them stops no playing. @param {File} file */
export async function readMetadata(file) {
  const ends = [file.entries[file.entries.length - 1], file.entries[0]];
  let payload = new Uint8Array(4);
  for (const entry of ends.filter((each) => !each.frames && file.header.version > 1).reverse()) {
    const chunk = await readChunk(file, entry).catch(() => null);
    if (chunk?.tag === "cont") payload = chunk.payload;
  }
  const cursor = new Cursor(payload);
  const label = () => ({
    codec: cursor.text(),
    language: cursor.text(),
    title: cursor.text(),
    flags: cursor.number(),
    setup: cursor.blob(),
  });
  const chapter = () => ({ start: cursor.signed() / 1000, length: cursor.number() / 1000, title: cursor.text() });
  return {
    tags: new Map(listOf(cursor.number(0, 256), () => /** @type {const} */ ([cursor.text(), cursor.text()]))),
    chapters: listOf(cursor.number(0, 4096), chapter),
    audio: listOf(cursor.number(0, 32), label),
    subtitles: listOf(cursor.number(0, 32), label),
  };
}

/** @typedef {Awaited<ReturnType<typeof readMetadata>>} Metadata */
