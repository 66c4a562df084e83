/** Opens a file: its header, its metadata and enough of its index to start. */

import { ascii, Cursor, listOf } from "./bytes.js";
import { ChunkIndex } from "./chunk-index.js";
import { readChunk, SIGNATURE_BYTES } from "./chunks.js";
import { check, nullIfDamaged, Unplayable } from "./errors.js";
import { readWholeIndex, searchPart } from "./index-parts.js";
import { readBytes } from "./source.js";

/** @import {Bytes} from "./bytes.js" */
/** @import {Stored} from "./chunks.js" */
/** @import {Source} from "./source.js" */
/** @typedef {ReturnType<typeof readHeader>} Header */
/** @typedef {ReturnType<typeof readMetadata>} Metadata */
/** @typedef {Stored & {header: Header, index: ChunkIndex, frames: number, metadata: Metadata}} File */

const NEWEST_VERSION = 3;
const TAIL_BYTES = 4096; // mostly hold the last part of the index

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

/** Reads the tags, chapters and tracks. @param {Bytes} content */
function readMetadata(content) {
  const cursor = new Cursor(content);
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

/** Returns the last intact metadata that the index knows of so far. @param {Stored} file @param {ChunkIndex} index */
export async function latestMetadata(file, { entries }) {
  const ends = [entries[0], entries[entries.length - 1]]; // where version 2 has it, whose index names no tags
  const candidates = entries.filter((entry) => entry.tag === "cont" || (!entry.tag && ends.includes(entry)));
  for (const entry of file.version > 1 ? candidates.reverse() : []) {
    const metadata = await readChunk(file, entry)
      .then(({ tag, content }) => (tag === "cont" ? readMetadata(content) : null))
      .catch(nullIfDamaged);
    if (metadata) return metadata;
  }
  return readMetadata(new Uint8Array(4));
}

/** A file that has lost its end, or is still growing, ends with its last whole segment. @param {Source} source @returns {Promise<File>} */
export async function openFile(source) {
  const [signature, tail] = await Promise.all([
    readBytes(source, 0, SIGNATURE_BYTES),
    readBytes(source, Math.max(source.size - TAIL_BYTES, 0), TAIL_BYTES),
  ]);
  if (ascii(signature.subarray(0, 4)) !== "OBVC" || !signature[4])
    throw new Unplayable('This is not an obvc file. Open one that is; "obvc encode" makes one of any video.');
  const version = signature[4];
  if (version > NEWEST_VERSION)
    throw new Unplayable(`This file has format version ${version}, which needs a newer player: upgrade obvc.`);
  const stored = { source, version };
  const part =
    version < 3
      ? await readWholeIndex(stored, tail).catch(nullIfDamaged)
      : await searchPart(stored, SIGNATURE_BYTES, source.size, tail);
  const index = new ChunkIndex(stored);
  await index.addUpTo(part, source.size);
  if (!(source instanceof Blob)) source.hasEnd = index.hasEnd;
  await index.readUntil(() => index.segments.length > 0);
  const last = index.segments.at(-1);
  if (!last)
    throw new Unplayable(
      "This file is cut off before its first frames. Wait if it is being recorded, or get a whole copy.",
    );
  const content = part?.header ?? (await readChunk(stored, { ...index.entries[0], tag: "HEAD" })).content;
  const header = readHeader(content, version);
  await index.segmentWith(0).catch(nullIfDamaged); // the metadata mostly lies before it
  const metadata = await latestMetadata(stored, index);
  return { ...stored, header, index, frames: last.start + last.frames, metadata };
}
