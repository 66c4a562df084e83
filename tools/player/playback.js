/** Plays a file by decoding it in the browser. */

import { nullIfDamaged } from "./errors.js";
import { FrameQueue } from "./frames.js";
import { SoundClock } from "./sound.js";

/** @import {View} from "./composing.js" */
/** @import {Frame} from "./decoder-worker.js" */
/** @import {Screen} from "./screen.js" */
/** @import {Timeline} from "./timeline.js" */
/**
 * @typedef {object} Listener
 * @property {() => void} onchange
 * @property {(error: Error) => void} onerror playing has stopped
 * @property {(error: Error) => void} onskip playing goes on after damage
 * @property {(error: Error) => void} onsilent playing goes on without sound
 */

const PATIENCE = 0.15; // seconds that the picture may lag before a silent clock waits for it
const LEAP = 0.5; // seconds that it may lag behind sound, and that it then aims ahead
const GRACE = 2; // frames by which the picture may lag, and catch up without dropping one
const HIDDEN_INTERVAL = 100; // milliseconds between looks, where the page gets no animation frames

export class Playback {
  /** @type {Frame | null} */
  frame = null; // that is shown
  /** @type {View} */
  view = "video";
  isPlaying = false;
  isSeeking = true;
  wanted = 0; // the frame that is sought
  /** @type {(() => unknown) | null} How to go on after the failure that stopped the picture. */
  recover = null;
  seeks = 0;
  counts = { shown: 0, dropped: 0, stalls: 0, rough: 0 };

  /** @param {Timeline} timeline @param {Screen} screen @param {Listener} listener */
  constructor(timeline, screen, listener) {
    this.timeline = timeline;
    this.screen = screen;
    this.listener = listener;
    this.clock = new SoundClock(timeline, listener.onsilent);
    this.queue = new FrameQueue(timeline.file);
    this.queue.onchange = () => this.advance();
    this.timer = setInterval(() => this.advance(document.hidden), HIDDEN_INTERVAL);
    this.animation = 0;
    this.showFrame(0);
  }

  get time() {
    return this.clock.now();
  }

  get isStopped() {
    return this.recover !== null;
  }

  /** The frame that is shown, or that is to be. */
  get place() {
    return this.isSeeking || this.isStopped ? this.wanted : (this.frame?.number ?? 0);
  }

  get isAtEnd() {
    return !this.isSeeking && !this.isStopped && this.frame?.number === this.timeline.file.frames - 1;
  }

  /** @param {boolean} isPlaying */
  setPlaying(isPlaying) {
    this.isPlaying = isPlaying;
    if (isPlaying) this.clock.open().context.resume(); // now, while the browser knows that the user asked for it
    if (isPlaying && this.isAtEnd) this.showFrame(0, this.timeline.start);
    if (isPlaying) this.recover?.();
    this.clock.set(this.time, false);
    this.advance();
  }

  /** @param {number} second */
  async seek(second) {
    const seek = this.prepareFor(this.timeline.frameNear(second), second);
    this.listener.onchange();
    try {
      const frame = await this.timeline.frameAt(second).catch(nullIfDamaged); // the decoder will name the damage
      if (seek === this.seeks) this.showFrame(frame ?? this.wanted, second);
    } catch (error) {
      if (seek === this.seeks) this.stop(/** @type {Error} */ (error), () => this.seek(second));
    }
  }

  /** @param {number} frames */
  step(frames) {
    this.setPlaying(false);
    const number = Math.min(Math.max(this.place + frames, 0), this.timeline.file.frames - 1);
    if (this.isSeeking || this.queue.frames[0]?.number !== number) return this.showFrame(number);
    this.wanted = number;
    this.isSeeking = true;
    this.advance();
  }

  /** Stops the clock and the queue for a seek, and returns the number of that. @param {number} frame @param {number} second */
  prepareFor(frame, second) {
    this.wanted = frame;
    this.isSeeking = true;
    this.recover = null;
    this.clock.set(second, false);
    this.queue.stop();
    return ++this.seeks;
  }

  /** @param {number} number @param {number} [second] within that frame */
  showFrame(number, second) {
    this.prepareFor(number, second ?? this.time);
    this.queue.start(number, this.view);
    this.listener.onchange();
  }

  /** Takes in that the file has more frames. */
  grow() {
    this.queue.grow();
  }

  /** @param {View} view */
  setView(view) {
    this.view = view;
    const isLookingUp = this.isSeeking && !this.queue.isRunning;
    if (!isLookingUp) this.showFrame(this.place);
  }

  /** @param {{speed?: number, track?: number}} settings */
  setSound(settings) {
    this.clock.set(this.time, false);
    Object.assign(this.clock, settings);
    this.advance();
  }

  /** @param {boolean} isMuted */
  setMuted(isMuted) {
    this.clock.mute(isMuted);
  }

  /** Starts or stops the clock. Shows what is due only if `paints`, which is once for each refresh of the screen. */
  advance(paints = false) {
    const { queue, clock } = this;
    const [next] = queue.frames;
    if (this.isSeeking && next) {
      this.isSeeking = false;
      const start = next.number ? next.time : this.timeline.start; // sound may come before the first frame
      clock.set(this.time >= start && this.time < next.end ? this.time : start, false);
      this.showNext(true);
    } else if (clock.isRunning && paints) {
      this.showDue();
    }
    const isNeeded = this.isSeeking || this.isPlaying; // else the error lies after the frame that is shown
    if (queue.error && !queue.frames.length && isNeeded) return this.fail(queue.error);
    const isFilled = queue.frames.length >= queue.capacity / 2 || queue.error;
    const hasAll = (queue.frames.at(-1) ?? this.frame)?.number === this.timeline.file.frames - 1;
    if (this.isPlaying && !this.isSeeking && !clock.isRunning && (isFilled || hasAll)) clock.set(this.time, true);
    clock.advance();
    cancelAnimationFrame(this.animation);
    if (clock.isRunning) this.animation = requestAnimationFrame(() => this.advance(true));
    this.listener.onchange();
  }

  showDue() {
    const now = this.time;
    const due = this.queue.frames.filter((frame) => frame.time <= now).length;
    const count = Math.min(due, Math.max(due - GRACE, 1));
    for (let left = count; left > 0; left--) this.showNext(left === 1);
    const end = this.frame?.end ?? 0;
    if (this.isAtEnd && now >= end) {
      this.isPlaying = false;
      this.clock.set(end, false);
    } else if (!this.queue.frames.length && now > end + PATIENCE) {
      if (this.clock.isHeard) return this.catchUp(now - end);
      this.counts.stalls++;
      this.clock.set(now, false);
    }
  }

  /** Sound never waits for the picture, which leaps ahead instead. @param {number} lag in seconds */
  catchUp(lag) {
    const { queue } = this;
    const ahead = this.timeline.frameNear(this.time + LEAP);
    const hasLanded = queue.next === (this.frame?.number ?? 0) + 1;
    if (lag < LEAP || !hasLanded || ahead <= queue.next || queue.error) return;
    this.counts.dropped += ahead - queue.next;
    queue.start(ahead, this.view);
  }

  /** @param {boolean} isSeen or else only passed, for being late */
  showNext(isSeen) {
    const { queue, counts } = this;
    const isBehind = queue.frames.length < queue.capacity / (this.frame?.isRough ? 1.5 : 4);
    this.frame = queue.take(this.clock.isRunning && isBehind) ?? null;
    if (!this.frame) return;
    if (this.frame.panorama) this.screen.setPanorama(this.frame.panorama);
    if (isSeen) this.screen.show(this.frame, this.view);
    counts[isSeen ? "shown" : "dropped"]++;
    counts.rough += Number(this.frame.isRough ?? false);
  }

  /** While it plays, it goes on past damage. Else it stops, until Play goes on or tries again. @param {Error} error */
  fail(error) {
    const { index, frames } = this.timeline.file;
    const lost = this.queue.next;
    this.wanted = lost;
    if (error.name !== "Damage") return this.stop(error, () => this.showFrame(lost));
    const after =
      this.queue.endOfDamage || (index.between(lost + 1, frames).find(({ start }) => start > lost)?.start ?? frames);
    if (after >= frames) return this.stop(Object.assign(error, { name: "DamagedEnd" }), () => this.showFrame(0));
    if (!this.isPlaying) return this.stop(error, () => this.showFrame(after));
    this.showFrame(after);
    this.listener.onskip(error);
  }

  /** @param {Error} error @param {() => unknown} recover */
  stop(error, recover) {
    this.queue.stop();
    this.recover = recover;
    this.isSeeking = false;
    this.clock.set(this.time, false);
    this.listener.onerror(error); // which may hand the playing on to ordinary video
    this.isPlaying = false;
    this.listener.onchange();
  }

  close() {
    this.seeks++;
    clearInterval(this.timer);
    cancelAnimationFrame(this.animation);
    this.isPlaying = false;
    this.clock.set(this.time, false);
    this.queue.close();
    this.clock.close();
  }
}
