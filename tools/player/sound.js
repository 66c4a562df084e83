/** The clock of playing, and the sound that keeps to it. */

import { samplesBetween } from "./samples.js";

/** @import {Timeline} from "./timeline.js" */

const SLICE = 2; // seconds that are decoded at a time
const BLEND = 0.01; // seconds by which slices overlap, so that no rounding of times clicks
const RETRY = 500; // milliseconds
const DRIFT_SHARE = 0.05; // of the sound card's drift that the clock takes up at each look
const FREEZES_ON_LATENCY = /X11.*Firefox/.test(navigator.userAgent);

/**
 * Returns the sound card's time of what is heard at a moment of the page.
 * Firefox with PulseAudio can deadlock, and freeze the page, when it is asked for the card's latency.
 * There, the sound counts as heard as soon as the card has it.
 * @param {AudioContext} context @returns {AudioTimestamp}
 */
function outputTimestamp(context) {
  if (FREEZES_ON_LATENCY) return { contextTime: context.currentTime, performanceTime: performance.now() };
  return context.getOutputTimestamp();
}

/** Fades a slice in and out. @param {AudioBuffer} buffer */
function blend(buffer) {
  const count = Math.round(BLEND * buffer.sampleRate);
  for (let channel = 0; channel < buffer.numberOfChannels; channel++) {
    const samples = buffer.getChannelData(channel);
    for (let at = 0; at < count; at++) {
      samples[at] *= at / count;
      samples[samples.length - count + at] *= 1 - at / count;
    }
  }
}

export class SoundClock {
  /** @type {{context: AudioContext, gain: GainNode} | null} */
  output = null;
  /** @type {Map<number, AudioBufferSourceNode | null>} By their number, the slices that are under way. */
  slices = new Map();
  /** @type {number | null} The sound card's time at which the second `second` is heard. */
  heardAt = null;
  second = 0; // of the video, at the moment `since`
  since = 0;
  isRunning = false;
  speed = 1;
  track = 0;
  isMuted = false;

  /** @param {Timeline} timeline @param {(error: Error) => void} report that the browser cannot decode the sound */
  constructor(timeline, report) {
    this.timeline = timeline;
    this.report = report;
  }

  now() {
    return this.second + (this.isRunning ? ((performance.now() - this.since) / 1000) * this.speed : 0);
  }

  get isHeard() {
    return !this.isMuted && Boolean(this.slices.get(Math.floor(this.now() / SLICE)));
  }

  /** Sets the time, and whether it runs. @param {number} second @param {boolean} isRunning */
  set(second, isRunning) {
    for (const source of this.slices.values()) source?.stop();
    this.slices = new Map();
    Object.assign(this, { second, isRunning, since: performance.now(), heardAt: null });
    if (isRunning && this.timeline.mayHaveSound) this.open().context.resume();
  }

  open() {
    if (!this.output) {
      const context = new AudioContext({ latencyHint: "playback" });
      this.output = { context, gain: new GainNode(context, { gain: this.isMuted ? 0 : 1 }) };
      this.output.gain.connect(context.destination);
    }
    return this.output;
  }

  /** @param {boolean} isMuted */
  mute(isMuted) {
    this.isMuted = isMuted;
    if (this.output) this.output.gain.gain.value = isMuted ? 0 : 1;
  }

  /** Follows the sound card, and gives it the next slices. Call it often. */
  advance() {
    if (!this.isRunning || this.output?.context.state !== "running") return;
    const { contextTime, performanceTime } = outputTimestamp(this.output.context);
    if (!contextTime || !performanceTime) return;
    const heardAt = contextTime - (performanceTime - this.since) / 1000;
    this.heardAt ??= heardAt;
    this.since -= 1000 * DRIFT_SHARE * (heardAt - this.heardAt);
    for (let slice = Math.floor(this.now() / SLICE); slice * SLICE < this.now() + SLICE * this.speed; slice++) {
      if (!this.slices.has(slice)) this.schedule(slice, this.slices).catch((error) => this.fail(slice, error));
    }
  }

  /** Reports sound that the browser cannot decode. After a dropped connection, it asks for the slice again.
   * @param {number} slice @param {Error} error
   */
  fail(slice, error) {
    const { slices } = this;
    if (error.name === "Unsupported") this.report(error);
    else if (error.name !== "Damage") setTimeout(() => slices.get(slice) || slices.delete(slice), RETRY);
  }

  /** @param {number} slice @param {Map<number, AudioBufferSourceNode | null>} slices of the run that asks for it */
  async schedule(slice, slices) {
    slices.set(slice, null).delete(slice - 8);
    const start = slice * SLICE;
    const buffer = await samplesBetween(this.timeline, this.track, start, start + SLICE + BLEND);
    if (!buffer || slices !== this.slices || this.heardAt === null) return;
    blend(buffer);
    const { context, gain } = this.open();
    const source = new AudioBufferSourceNode(context, { buffer, playbackRate: this.speed });
    const due = this.heardAt + (start - this.second) / this.speed;
    const late = Math.max(context.currentTime - due, 0);
    source.connect(gain);
    source.start(due + late, late * this.speed);
    slices.set(slice, source);
  }

  close() {
    this.output?.context.close();
  }
}
