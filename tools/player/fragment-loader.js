/** Feeds a video element with the fragments that `obvc play` makes. Times are seconds of that element. */

import { Changed } from "./errors.js";
import { appended, event, holds, lengthen, openedSource, sleep } from "./media-source.js";
import { naming, REPLACED } from "./source.js";

const AHEAD = 8; // seconds that are loaded before their time
const NAP = 50; // milliseconds between looks, when nothing is needed
const RETRY = 1000; // milliseconds after a failure
const INSTANT = 1e-6; // seconds
const GONE = 410; // the server's answer for a fragment that damage has taken

/** An answer of the server that is an error. The message is the server's. */
export class Refusal extends Error {
  /** @param {number} status @param {string} message */
  constructor(status, message) {
    super(message);
    this.status = status;
  }
}

export class FragmentLoader {
  /** @type {{start: number, end: number}[]} Of each fragment; none until the server has listed them. */
  spans = [];
  /** @type {Set<number>} */
  loaded = new Set();
  /** @type {Set<number>} */
  lost = new Set();
  /** @type {Error | null} Why the last request failed. It is made again until it succeeds. */
  failure = null;
  /** @type {number | undefined} The fragment that is asked for. */
  asked;
  request = new AbortController();
  track = 0;
  bufferedTrack = 0;
  isListed = false; // whether the spans are up to date
  isClosed = false;

  /** @param {string} folder of the fragments @param {HTMLVideoElement} video
   * @param {{position: number, length: number, identity: string}} watched the second that is shown, those that the page knows of, and their file
   */
  constructor(folder, video, watched) {
    this.folder = folder;
    this.video = video;
    this.watched = watched;
  }

  /** Loads until it is closed. It fails only if the browser cannot play the fragments, or if the file is replaced. */
  async run() {
    const source = await openedSource(this.video);
    while (!this.isClosed) {
      const index = this.wanted();
      if (!this.isListed) await this.list(source);
      else if (index !== undefined) await this.load(index, source.sourceBuffers[0]);
      else if (this.loaded.has(this.spans.length - 1) && source.readyState === "open") source.endOfStream();
      else await sleep(NAP);
    }
  }

  /** Asks for the fragments, and takes those that the page knows the frames of. @param {MediaSource} source */
  async list(source) {
    const { length } = this.watched;
    /** @type {{type: string, spans: [number, number][]} | undefined} */
    const listing = await this.fetched("index.json", (response) => response.json());
    if (!listing || this.isClosed) return;
    if (!source.sourceBuffers.length) source.addSourceBuffer(listing.type);
    const spans = listing.spans.map(([start, end]) => ({ start, end }));
    this.spans = spans.filter((span, index) => !index || span.start < length - INSTANT);
    lengthen(source, this.spans[this.spans.length - 1].end);
    this.isListed = length === this.watched.length;
  }

  /** Returns the last fragment to start by a second. @param {number} second */
  indexAt(second) {
    return Math.max(
      this.spans.findLastIndex((span) => span.start <= second),
      0,
    );
  }

  /** Returns the first fragment after that one which is not lost, if there is any. @param {number} index */
  intactAfter(index) {
    let next = index + 1;
    while (this.lost.has(next)) next++;
    return next < this.spans.length ? next : undefined;
  }

  /** Returns the fragment to load next: the current one, the one after, or one that is due soon. */
  wanted() {
    const now = this.watched.position;
    const current = this.indexAt(now);
    let index = this.intactAfter(current - 1);
    while (index !== undefined && this.loaded.has(index)) index = this.intactAfter(index);
    if (index === undefined) return undefined;
    return index === this.intactAfter(current) || this.spans[index].start < now + AHEAD ? index : undefined;
  }

  /** Drops a request that a seek has made needless, so that the server stops working on it. */
  dropNeedless() {
    if (this.asked !== undefined && this.asked !== this.wanted()) this.request.abort();
  }

  /** @param {number} track of the sound */
  setTrack(track) {
    if (track === this.track) return;
    this.track = track;
    this.loaded.clear();
    this.request.abort();
  }

  /**
   * Returns what the server has under a name, or nothing if the request was dropped or has failed.
   * @template T @param {string} name @param {(response: Response) => Promise<T>} read @returns {Promise<T | undefined>}
   */
  async fetched(name, read) {
    this.request = new AbortController();
    try {
      const response = await fetch(this.folder + name, {
        signal: this.request.signal,
        headers: naming(this.watched.identity),
      });
      if (!response.ok) throw new Refusal(response.status, await response.text());
      const result = await read(response);
      this.failure = null;
      return result;
    } catch (error) {
      if (!this.request.signal.aborted) await this.noteFailure(/** @type {Error} */ (error));
      return undefined;
    }
  }

  /** @param {Error} error */
  async noteFailure(error) {
    if (error instanceof Refusal && error.status === REPLACED) throw new Changed();
    if (error instanceof Refusal && error.status === GONE && this.asked !== undefined) {
      this.lost.add(this.asked);
      this.failure = null;
    } else {
      this.failure = error;
      await sleep(RETRY);
    }
  }

  /** @param {number} index @param {SourceBuffer} buffer */
  async load(index, buffer) {
    const { track, video } = this;
    this.asked = index;
    const data = await this.fetched(`sound-${track}/${index}.mp4`, (response) => response.arrayBuffer());
    this.asked = undefined;
    if (!data || this.isClosed) return;
    const replacesSound = track !== this.bufferedTrack && buffer.buffered.length > 0;
    this.bufferedTrack = track;
    if (replacesSound) {
      buffer.remove(0, Infinity);
      await event(buffer, "updateend");
    }
    if (!(await appended(buffer, data))) return;
    if (replacesSound) video.currentTime += 0; // a seek drops the sound that was already decoded
    this.forgetEvicted(buffer.buffered);
    if (track === this.track) this.loaded.add(index);
  }

  /** The browser makes room by dropping fragments, without a word. @param {TimeRanges} buffered */
  forgetEvicted(buffered) {
    for (const index of this.loaded) {
      const { start, end } = this.spans[index];
      if (end > start && !holds(buffered, (start + end) / 2)) this.loaded.delete(index);
    }
  }

  close() {
    this.isClosed = true;
    this.request.abort();
  }
}
