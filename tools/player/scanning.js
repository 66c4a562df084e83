/** Lists chunks without an index, by going from each to the next. */

import { Cursor } from "./bytes.js";
import { checkedChunk, entryOf, readFraming, WITH_HEADER, WITH_PARITY } from "./chunks.js";
import { check, orNull } from "./errors.js";
import { readBytes } from "./source.js";

/** @import {Bytes} from "./bytes.js" */
/** @import {Entry, Stored} from "./chunks.js" */

const READ_SIZES = [4096, 65536 + 32]; // bytes; the second holds the longest chunk header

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

/**
 * Yields the whole chunks between two offsets, up to the first that cannot be read.
 * It reads only the start of each, so a checksum is tested when the chunk is used.
 * @param {Stored} file @param {number} offset @param {number} end
 */
export async function* scan({ source, version }, offset, end) {
  let data = new Uint8Array();
  while (offset < end) {
    const parse = () => orNull(() => entryAt(data, offset, version));
    let entry = parse();
    for (const size of READ_SIZES) {
      if (entry || data.length >= Math.min(size, end - offset)) continue;
      data = await readBytes(source, offset, size);
      entry = parse();
    }
    if (!entry || offset + entry.size > end) return;
    yield entry;
    offset += entry.size;
    data = data.subarray(entry.size);
  }
}
