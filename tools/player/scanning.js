/** Lists chunks without an index, by going from each to the next. */

import { ascii, Cursor } from "./bytes.js";
import { checkedChunk, entryOf, isIntact, readFraming, WITH_HEADER, WITH_PARITY } from "./chunks.js";
import { check, orNull } from "./errors.js";
import { readBytes } from "./source.js";

/** @import {Bytes} from "./bytes.js" */
/** @import {Entry, Stored} from "./chunks.js" */

const READ_SIZES = [4096, 65536 + 32]; // bytes; the second holds the longest chunk header
const SEARCH_BYTES = 1 << 20;
const FRAMING_BYTES = 16;
const TAGS = [...WITH_HEADER, ...WITH_PARITY];
const INITIALS = new Set(TAGS.map((tag) => tag.charCodeAt(0)));

/** Returns the entry of the chunk that the data starts with. @param {Bytes} data @param {number} offset @param {number} version @returns {Entry} */
function entryAt(data, offset, version) {
  let cursor = new Cursor(data);
  const { tag, size } = readFraming(cursor);
  check(/^[A-Za-z]/.test(tag), "there is no chunk");
  if (version < 3) {
    const [start, frames] = tag === "SEGM" ? [cursor.number(), cursor.number(1, 4096)] : [0, 0];
    return { tag, offset, size, start, frames };
  }
  if (!WITH_HEADER.includes(tag)) return entryOf(tag, offset, size);
  if (WITH_PARITY.includes(tag)) {
    const chunk = size <= data.length ? orNull(() => checkedChunk(data.slice(0, size), version, tag)) : null;
    if (chunk) cursor = new Cursor(chunk.content);
    else cursor.number(); // the size of its content
  }
  return entryOf(tag, offset, size, cursor.blob().slice());
}

/** Returns where the next intact chunk starts, or else `end`. @param {Stored} file @param {number} start @param {number} end */
async function nextIntact({ source, version }, start, end) {
  for (; start < end; start += SEARCH_BYTES) {
    const length = Math.min(SEARCH_BYTES, end - start);
    const data = await readBytes(source, start, length + FRAMING_BYTES);
    for (let at = 0; at < length; at++) {
      if (!INITIALS.has(data[at]) || !TAGS.includes(ascii(data.subarray(at, at + 4)))) continue;
      const size = orNull(() => readFraming(new Cursor(data.subarray(at))))?.size ?? Infinity;
      if (start + at + size <= end && isIntact(await readBytes(source, start + at, size), version)) return start + at;
    }
  }
  return end;
}

/**
 * Yields the whole chunks between two offsets, and passes over bytes that are none.
 * It reads only the start of each, so a checksum is tested when the chunk is used.
 * @param {Stored} file @param {number} offset @param {number} end
 */
export async function* scan(file, offset, end) {
  const { source, version } = file;
  let data = new Uint8Array();
  while (offset < end) {
    const parse = () => orNull(() => entryAt(data, offset, version));
    let entry = parse();
    for (const size of READ_SIZES) {
      if (entry || data.length >= Math.min(size, end - offset)) continue;
      data = await readBytes(source, offset, size);
      entry = parse();
    }
    const whole = entry && offset + entry.size <= end ? entry : null;
    if (whole) yield whole;
    const next = whole ? offset + whole.size : await nextIntact(file, offset + 1, end);
    data = data.subarray(next - offset);
    offset = next;
  }
}
