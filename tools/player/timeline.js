/** Between seconds and frames, and the chunks that play at a time. It reads only the start of a few segments. */

import { Cursor } from "./bytes.js";
import { entryOf, readChunk } from "./container.js";
import { readBytes } from "./source.js";
import { readOpening } from "./syntax.js";

/** @import {Bytes} from "./bytes.js" */
/** @import {Entry, File} from "./container.js" */

const OPENING_BYTES = 64; // and five for each frame
const KEPT_RUNS = 4;
const LONGEST_CUE = 60; // seconds before a moment in which its subtitles are looked for

export class Timeline {
  /** @type {Map<Entry, Promise<number[]>>} */
  known = new Map();
  /** @type {Map<Entry, Promise<Awaited<ReturnType<typeof readChunk>>[]>>} */
  sideChunks = new Map();
  /** @type {Map<Entry, Promise<Bytes | null>>} */
  cueChunks = new Map();
  start = 0; // seconds, as is the end
  end = 0;

  /** @param {File} file */
  constructor(file) {
    this.file = file;
    /** @type {Entry[][]} The runs of other chunks, each before the segments that it plays with. */
    this.runs = [];
    for (const [index, entry] of file.entries.entries()) {
      if (!entry.frames && (!index || file.entries[index - 1].frames)) this.runs.push([]);
      if (!entry.frames) this.runs[this.runs.length - 1].push(entry);
    }
  }

  /** @param {File} file */
  static async of(file) {
    const timeline = new Timeline(file);
    const [first, last] = await Promise.all([0, file.frames - 1].map((frame) => timeline.times(entryOf(file, frame))));
    timeline.start = Math.min(first[0], 0);
    timeline.end = last[last.length - 1];
    return timeline;
  }

  /** Returns when each frame of a segment starts, then when the last ends. @param {Entry} entry */
  times(entry) {
    const times = this.known.get(entry) ?? this.readTimes(entry);
    times.catch(() => this.known.delete(entry));
    this.known.set(entry, times);
    return times;
  }

  /** @param {Entry} entry */
  async readTimes(entry) {
    const cursor = new Cursor(await readBytes(this.file.source, entry.offset, OPENING_BYTES + 5 * entry.frames));
    cursor.take(4);
    cursor.number();
    return readOpening(cursor).ticks.map((tick) => tick * this.file.header.timeBase);
  }

  /** Returns the frame that shows at a second. The search starts where an even rate would put it. @param {number} second */
  async frameAt(second) {
    const { segments, frames } = this.file;
    const guess = Math.min(Math.max(((second - this.start) / (this.end - this.start)) * frames, 0), frames - 1);
    let [low, high] = [0, segments.length - 1];
    for (let at = segments.indexOf(entryOf(this.file, guess)); low < high; at = (low + high + 1) >> 1) {
      const times = await this.times(segments[at]);
      if (second < times[0]) high = Math.max(at - 1, low);
      else if (second < times[times.length - 1]) low = high = at;
      else low = at;
    }
    const starts = (await this.times(segments[low])).slice(0, -1);
    return (
      segments[low].start +
      Math.max(
        starts.findLastIndex((time) => time <= second + 1e-6),
        0,
      )
    );
  }

  /** Returns how many runs lie before the frame at a second. @param {number} second */
  async runsUpTo(second) {
    const frame = await this.frameAt(second);
    return this.runs.filter((run) => run[0].start <= frame).length;
  }

  /** Returns the payloads of cues that may show at a second. The sound beside them is not read. @param {number} second */
  async cuesNear(second) {
    const [earlier, count] = await Promise.all([second - LONGEST_CUE, second].map((time) => this.runsUpTo(time)));
    const entries = this.runs.slice(Math.max(earlier - 2, 0), count + 1).flat();
    this.cueChunks = new Map(entries.map((entry) => [entry, this.cueChunks.get(entry) ?? this.readTimedText(entry)]));
    return (await Promise.all(this.cueChunks.values())).filter((payload) => payload !== null);
  }

  /** Returns a chunk's payload if it holds cues and is intact. @param {Entry} entry */
  async readTimedText(entry) {
    try {
      const tag = String.fromCharCode(...(await readBytes(this.file.source, entry.offset, 4)));
      return tag === "cues" ? (await readChunk(this.file, entry)).payload : null;
    } catch {
      return null;
    }
  }

  /** Returns the payloads with a tag that may play at a second: of the run there, and its neighbours.
   * @param {string} tag @param {number} second
   */
  async payloadsNear(tag, second) {
    const count = await this.runsUpTo(second);
    const runs = await Promise.all(this.runs.slice(Math.max(count - 2, 0), count + 1).map((run) => this.chunksOf(run)));
    return runs
      .flat()
      .filter((chunk) => chunk.tag === tag)
      .map((chunk) => chunk.payload);
  }

  /** Returns the intact chunks of a run. @param {Entry[]} run */
  chunksOf(run) {
    const read = async () => {
      const results = await Promise.allSettled(run.map((entry) => readChunk(this.file, entry)));
      return results.flatMap((result) => (result.status === "fulfilled" ? [result.value] : []));
    };
    const chunks = this.sideChunks.get(run[0]) ?? read();
    this.sideChunks.delete(run[0]);
    this.sideChunks.set(run[0], chunks);
    for (const old of [...this.sideChunks.keys()].slice(0, -KEPT_RUNS)) this.sideChunks.delete(old);
    return chunks;
  }
}
