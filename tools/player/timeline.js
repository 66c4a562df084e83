/** Between seconds and frames, and the chunks that play at a time. It reads only the start of a few segments. */

import { boxesAt } from "./boxes.js";
import { ascii, Cursor } from "./bytes.js";
import { Cache, cached } from "./cache.js";
import { readSegmentHeader } from "./chunk-headers.js";
import { readChunk, readFraming } from "./chunks.js";
import { check, nullIfDamaged, orNull } from "./errors.js";
import { readThroughObjects } from "./segments.js";
import { readOpening } from "./segments-v2.js";
import { readBytes } from "./source.js";

/** @import {Passage} from "./boxes.js" */
/** @import {Chunk, Entry} from "./chunks.js" */
/** @import {File} from "./container.js" */
/** @import {Facts} from "./decoder-worker.js" */
/**
 * @typedef {object} Opening What the start of a segment says.
 * @property {number[]} times the seconds at which each frame starts, then that at which the last ends
 * @property {number | null} clockOffset
 * @property {Passage[] | null} passages
 */

const OPENING_BYTES = 1024; // that are read first; few segments have more before their pictures
const DATE_TAGS = ["com.apple.quicktime.creationdate", "creation_time"];
const KEPT_TIMES = 256; // segments
const KEPT_AUDIO_BYTES = 64 << 20;
const LONGEST_CUE = 60; // seconds before a moment in which its subtitles are looked for

export class Timeline {
  /** @type {Cache<number, Promise<Opening>>} By offset, as are the next two. */
  known = new Cache(KEPT_TIMES);
  /** @type {Cache<number, Promise<Chunk>>} */
  audioChunks = new Cache(KEPT_AUDIO_BYTES);
  /** @type {Map<number, Promise<Chunk | null>>} */
  cueChunks = new Map();
  start = 0; // seconds, as is the end
  end = 0;

  /** @param {File} file */
  constructor(file) {
    this.file = file;
  }

  /** @param {File} file */
  static async of(file) {
    const timeline = new Timeline(file);
    const { segments } = file.index;
    const [first, last] = await Promise.all([0, segments.length - 1].map((at) => timeline.spanOf(segments[at])));
    timeline.start = Math.min(first[0], 0);
    timeline.end = last[1];
    return timeline;
  }

  get mayHaveSound() {
    const { version, metadata, index } = this.file;
    return version < 3 ? index.entries.length > index.segments.length : metadata.audio.length > 0;
  }

  /** Returns the seconds at which a segment starts and ends. @param {Entry} entry */
  async spanOf(entry) {
    if (entry.ticks) return entry.ticks.map((tick) => tick * this.file.header.timeBase);
    const times = await this.times(entry);
    return [times[0], times[entry.frames]];
  }

  /** @param {Entry} entry */
  opening(entry) {
    return cached(this.known, entry.offset, async () => {
      for (let size = OPENING_BYTES; ; size *= 8) {
        const data = await readBytes(this.file.source, entry.offset, Math.min(size, entry.size));
        const parse = () => this.parseOpening(new Cursor(data));
        const opening = size < entry.size ? orNull(parse) : parse();
        if (opening) return opening;
      }
    });
  }

  /** @param {Cursor} cursor at a segment's chunk @returns {Opening} */
  parseOpening(cursor) {
    const { version, header } = this.file;
    readFraming(cursor);
    const { ticks, clockOffset, passages } =
      version < 3 ? { ...readOpening(cursor), clockOffset: null, passages: null } : readThroughObjects(cursor);
    return { times: ticks.map((tick) => tick * header.timeBase), clockOffset, passages };
  }

  /** Returns when each frame of a segment starts, then when the last ends. @param {Entry} entry */
  async times(entry) {
    const { times } = await this.opening(entry);
    check(times.length === entry.frames + 1, "the index disagrees");
    return times;
  }

  /** Returns the second at which a frame starts. @param {number} frame */
  async startOf(frame) {
    const segment = await this.file.index.segmentWith(frame);
    return (await this.times(segment))[frame - segment.start];
  }

  /** Returns when a frame starts and ends if its segment has an even rate. It reads nothing. @param {number} frame */
  spanNear(frame) {
    const { index, header, frames } = this.file;
    const [segment] = index.between(frame, frame);
    const [start, end] = segment?.ticks?.map((tick) => tick * header.timeBase) ?? [this.start, this.end];
    const [first, count] = segment?.ticks ? [segment.start, segment.frames] : [0, frames];
    return [frame, frame + 1].map((edge) => start + ((end - start) * (edge - first)) / count);
  }

  /** Returns the frame at a second by the same estimate, for where the true times are damaged. @param {number} second */
  frameNear(second) {
    let [low, high] = [0, this.file.frames - 1];
    while (low < high) {
      const middle = Math.ceil((low + high) / 2);
      if (this.spanNear(middle)[0] <= second) low = middle;
      else high = middle - 1;
    }
    return low;
  }

  /** Returns all that is known of the frame at a second, but its picture. @param {number} second @returns {Promise<Facts>} */
  async factsAt(second) {
    const number = await this.frameAt(second);
    const segment = await this.file.index.segmentWith(number);
    const { times, clockOffset, passages } = await this.opening(segment);
    const place = number - segment.start;
    const [time, end] = times.slice(place, place + 2);
    const clockTime = clockOffset === null ? null : clockOffset + time;
    return { number, time, end, clockTime, boxes: passages && boxesAt(passages, place, this.file.header) };
  }

  /** Returns the clock time of a second before version 3, where only the file's date tells. @param {number} second */
  clockByDate(second) {
    const { version, metadata } = this.file;
    if (version >= 3) return null;
    const date = DATE_TAGS.map((tag) => Date.parse(metadata.tags.get(tag) ?? "")).find((each) => each > 0);
    return date ? date / 1000 + second : null;
  }

  /** Returns the second that has a clock time, or the next one recorded; or null without a clock. @param {Date} date */
  async secondOf(date) {
    const { index, header } = this.file;
    await index.readUntil();
    let second = null;
    for (const { chunkHeader, ticks } of index.segments) {
      const clockOffset = chunkHeader ? readSegmentHeader(chunkHeader).clockOffset : this.clockByDate(0);
      if (clockOffset === null) continue;
      const [start, end] = ticks?.map((tick) => tick * header.timeBase) ?? [this.start, this.end];
      second = Math.max(date.getTime() / 1000 - clockOffset, start);
      if (second < end) break;
    }
    return second;
  }

  /** Returns the segment that shows at a second. @param {number} second */
  async segmentAt(second) {
    const { version, header, index, frames } = this.file;
    if (version >= 3) return index.segmentAt((second + 1e-6) / header.timeBase);
    // An older index has no times. The search starts where an even rate would put the second.
    const { segments } = index;
    const guess = Math.min(Math.max(((second - this.start) / (this.end - this.start)) * frames, 0), frames - 1);
    let [low, high] = [0, segments.length - 1];
    for (let at = segments.indexOf(await index.segmentWith(guess)); low < high; at = (low + high + 1) >> 1) {
      const [start, end] = await this.spanOf(segments[at]);
      if (second < start) high = Math.max(at - 1, low);
      else if (second < end) low = high = at;
      else low = at;
    }
    return segments[low];
  }

  /** Returns the frame that shows at a second. @param {number} second */
  async frameAt(second) {
    const segment = await this.segmentAt(second);
    const starts = (await this.times(segment)).slice(0, -1);
    const place = starts.findLastIndex((time) => time <= second + 1e-6);
    return segment.start + Math.max(place, 0);
  }

  /**
   * Returns the chunks that may have a tag and play between two seconds.
   * They lie in runs between segments: those runs, the one before and the one after.
   * @param {string} tag @param {number} start @param {number} end
   */
  async entriesNear(tag, start, end) {
    const segments = await Promise.all([start, end].map((second) => this.segmentAt(second)));
    /** @type {Entry[][]} */
    const runs = [[]];
    for (const entry of this.file.index.entries) {
      if (entry.frames && runs[runs.length - 1].length) runs.push([]);
      if (entry.tag === tag || !entry.tag) runs[runs.length - 1].push(entry);
    }
    const [first, last] = segments.map(({ offset }) => runs.filter((run) => run[0]?.offset < offset).length);
    return runs.slice(Math.max(first - 2, 0), last + 1).flat();
  }

  /** Returns the chunks of cues that may show at a second. The sound beside them is not read. @param {number} second */
  async cuesNear(second) {
    const entries = await this.entriesNear("cues", second - LONGEST_CUE, second);
    const chunkOf = (/** @type {Entry} */ entry) => this.cueChunks.get(entry.offset) ?? this.readTimedText(entry);
    this.cueChunks = new Map(entries.map((entry) => [entry.offset, chunkOf(entry)]));
    return (await Promise.all(this.cueChunks.values())).filter((chunk) => chunk !== null);
  }

  /** Returns a chunk if it holds cues and is intact. @param {Entry} entry */
  async readTimedText(entry) {
    try {
      const tag = entry.tag || ascii(await readBytes(this.file.source, entry.offset, 4));
      return tag === "cues" ? await readChunk(this.file, entry) : null;
    } catch {
      return null;
    }
  }

  /** Returns the intact audio chunks between two seconds. Before version 3, they are those of all tracks.
   * @param {number} track @param {number} start @param {number} end
   */
  async audioBetween(track, start, end) {
    const { file } = this;
    const near = await this.entriesNear("audi", start, end); // which also has the index read that far
    const plays = (/** @type {Entry} */ { audio }) =>
      audio?.track === track && audio.start <= end && audio.end >= start;
    const entries = file.version < 3 ? near : file.index.entries.filter(plays);
    const read = (/** @type {Entry} */ entry) =>
      cached(this.audioChunks, entry.offset, () => readChunk(file, entry), entry.size).catch(nullIfDamaged);
    const chunks = await Promise.all(entries.map(read));
    return chunks.flatMap((chunk) => (chunk?.tag === "audi" ? [chunk] : []));
  }
}
