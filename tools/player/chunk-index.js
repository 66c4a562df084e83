/**
 * Where a file's chunks are, as far as that is known.
 *
 * Each part of the index leads only to the one before, which takes a round trip. So nothing waits for all of them:
 * what follows a known segment is scanned, and a far seek searches for a part near its target.
 */

import { readChunk, SIGNATURE_BYTES } from "./chunks.js";
import { check, nullIfDamaged } from "./errors.js";
import { readPart, searchPart } from "./index-parts.js";
import { scan } from "./scanning.js";

/** @import {Entry, Stored} from "./chunks.js" */
/** @import {Extent, Part} from "./index-parts.js" */
/** @typedef {(segment: Entry) => [number, number]} Span Where a segment starts and ends, in frames or in ticks. */

const SCANNED_SEGMENTS = 2; // a target this near to a known segment is found by scanning
const WALKED_PARTS = 12; // a target this near to a known part is found by following the parts
const SEARCH_MARGIN = 2; // parts after its target at which a search starts, since they lead backwards

/** Returns how many items pass a test that only a first stretch of them passes. @param {Entry[]} items @param {(item: Entry) => boolean} passes */
function countWhile(items, passes) {
  let [low, high] = [0, items.length];
  while (low < high) {
    const middle = (low + high) >> 1;
    if (passes(items[middle])) low = middle + 1;
    else high = middle;
  }
  return low;
}

/** Returns the first place and the end of the entries that overlap some bytes. @param {Entry[]} entries @param {number} start @param {number} end */
const overlapping = (entries, start, end) => [
  countWhile(entries, (entry) => entry.offset + entry.size <= start),
  countWhile(entries, (entry) => entry.offset < end),
];

export class ChunkIndex {
  /** @type {Entry[]} In the order of the file, as are the segments. */
  entries = [];
  /** @type {Entry[]} */
  segments = [];
  /** @type {Map<string, Entry>} Sprites and parameters, by tag and id. */
  named = new Map();
  /** @type {Set<number>} The offsets of the parts that have been read. */
  read = new Set();
  /** @type {Map<number, {entry: Entry, reading?: Promise<void>}>} The parts that those lead to, by offset. */
  unread = new Map();
  partBytes = 0; // the most that one part lists
  /** @type {Extent[]} Of the parts that have been read. */
  extents = [];
  hasEnd = false; // whether the file's last part is among them
  scannedSize = 0; // of a growing file, when it was last looked at
  isClosed = false;

  /** @param {Stored} file */
  constructor(file) {
    this.file = file;
  }

  get hasTracks() {
    return this.extents.length > 0;
  }

  /** Returns the known segments that have any of the frames from one to another. @param {number} first @param {number} last */
  between(first, last) {
    const from = countWhile(this.segments, (segment) => segment.start + segment.frames <= first);
    const to = countWhile(this.segments, (segment) => segment.start <= last);
    return this.segments.slice(from, to);
  }

  /** Adds a stretch of chunks, in place of what was known there. @param {Entry[]} entries */
  add(entries) {
    if (!entries.length) return;
    const last = entries[entries.length - 1];
    const merged = (/** @type {Entry[]} */ known, /** @type {Entry[]} */ added) => {
      const [from, to] = overlapping(known, entries[0].offset, last.offset + last.size);
      return known.slice(0, from).concat(added, known.slice(to));
    };
    const segments = entries.filter((entry) => entry.frames);
    this.entries = merged(this.entries, entries);
    this.segments = merged(this.segments, segments);
    for (const entry of entries) if (entry.id !== undefined) this.named.set(`${entry.tag} ${entry.id}`, entry);
  }

  /** Returns whether there is a part, and it is new. @param {Part | null} part */
  addPart(part) {
    if (!part || this.read.has(part.offset)) return false;
    const { offset, entries, previous } = part;
    this.read.add(offset);
    this.unread.delete(offset);
    this.add(entries);
    for (const extent of part.extents) this.extents.push(extent);
    this.hasEnd ||= part.isLast;
    this.partBytes = Math.max(this.partBytes, offset - (entries[0]?.offset ?? offset));
    if (previous && !this.read.has(previous.offset)) this.unread.set(previous.offset, { entry: previous });
    return true;
  }

  /** Lists the chunks between two offsets, up to some segments. @param {number} start @param {number} end */
  async addScanned(start, end, mostSegments = Infinity) {
    const entries = [];
    let segments = 0;
    for await (const entry of scan(this.file, start, end)) {
      entries.push(entry);
      if (entry.frames && ++segments === mostSegments) break;
    }
    const isNew = (/** @type {Entry} */ entry) => {
      const [from, to] = overlapping(this.entries, entry.offset, entry.offset + entry.size);
      return from === to;
    };
    const known = entries.findIndex((entry) => !isNew(entry)); // a part may have listed them meanwhile
    this.add(known < 0 ? entries : entries.slice(0, known));
  }

  /** Adds a part and, unless the file ends with it, the chunks from there to an offset. @param {Part | null} part @param {number} end */
  async addUpTo(part, end) {
    this.addPart(part);
    if (!part?.isLast) await this.addScanned(part?.end ?? SIGNATURE_BYTES, end);
  }

  /** Reads a part. The chunks of a damaged one are scanned. @param {Entry} entry */
  async follow(entry) {
    const part = await readChunk(this.file, entry)
      .then((chunk) => readPart(chunk, entry.offset))
      .catch(nullIfDamaged);
    if (part) this.addPart(part);
    else await this.addUpTo(await searchPart(this.file, SIGNATURE_BYTES, entry.offset), entry.offset);
    this.unread.delete(entry.offset);
  }

  /** Reads all parts that are known of, and waits for one of them. */
  advance() {
    const readings = [...this.unread.values()].map((part) => {
      part.reading ??= this.follow(part.entry).finally(() => {
        part.reading = undefined;
      });
      return part.reading;
    });
    return Promise.race(readings);
  }

  /** Reads parts until a condition holds, or there are no more. */
  async readUntil(isEnough = () => false) {
    while (!isEnough() && this.unread.size && !this.isClosed) await this.advance();
  }

  /** Returns the last segment that starts at or before a target, or else the first. @param {number} target @param {Span} span */
  async locate(target, span) {
    let [mayScan, maySearch] = [true, true];
    for (;;) {
      const count = countWhile(this.segments, (segment) => span(segment)[0] <= target);
      const [before, after] = [this.segments[count - 1], this.segments[count]];
      const [start, end] = before ? span(before) : [target, target];
      const nextFrame = before ? before.start + before.frames : 0;
      if (!after || after.start === nextFrame || target < end) return before ?? after;
      check(this.unread.size && !this.isClosed, "a segment is missing");
      const gapStart = before ? before.offset + before.size : SIGNATURE_BYTES;
      const guess = gapStart + ((after.offset - gapStart) * (target - end)) / (span(after)[0] - end);
      if (mayScan && target <= end + SCANNED_SEGMENTS * (end - start)) {
        await this.addScanned(gapStart, after.offset, 1);
        mayScan = this.segments[count] !== after;
      } else if (maySearch && after.offset - guess > WALKED_PARTS * this.partBytes) {
        const from = Math.ceil(guess + SEARCH_MARGIN * this.partBytes);
        maySearch = this.addPart(await searchPart(this.file, gapStart, from));
      } else {
        await this.advance();
      }
    }
  }

  /** @param {number} frame */
  async segmentWith(frame) {
    const entry = await this.locate(frame, ({ start, frames }) => [start, start + frames]);
    check(frame >= entry.start && frame < entry.start + entry.frames, `there is no frame ${frame}`);
    return entry;
  }

  /** Only for version 3. @param {number} tick */
  segmentAt(tick) {
    return this.locate(tick, (segment) => segment.ticks ?? [0, 0]);
  }

  /** Returns a sprite's or parameters' entry. @param {"SPRT" | "PARM"} tag @param {number} id */
  async find(tag, id) {
    const known = () => this.named.get(`${tag} ${id}`);
    if (!known() && tag === "SPRT") await this.segmentWith(id).catch(nullIfDamaged); // it mostly lies just before that
    await this.readUntil(() => Boolean(known()));
    const entry = known();
    check(entry, `it needs ${tag === "SPRT" ? "sprite" : "parameters"} ${id}, which the file lacks`);
    return entry;
  }

  close() {
    this.isClosed = true;
  }
}
