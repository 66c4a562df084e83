/** Plays the MP4 that `obvc publish --mp4` put beside the file, where the browser cannot decode the file itself. */

import { Unreachable, Unsupported } from "./errors.js";
import { download } from "./source.js";

/** @import {Listener} from "./playback.js" */
/** @import {Timeline} from "./timeline.js" */

const INSET = 0.002; // seconds; at a frame's very edge, a browser may show its neighbour
const CHANGES = ["loadeddata", "play", "playing", "pause", "waiting", "seeking", "seeked", "timeupdate"];

/** It has the controls of Playback. The video's time is the file's, less that of its start. */
export class Mp4Playback {
  /** @type {number | null} The second that is sought, until the video element is told. */
  target = null;
  /** @type {Promise<unknown>} The seeks so far, which take turns. */
  seeks = Promise.resolve();
  hasFailed = false;
  listeners = new AbortController();

  /** @param {string} url @param {HTMLVideoElement} video @param {Timeline} timeline @param {Listener} listener */
  constructor(url, video, timeline, listener) {
    this.url = url;
    this.video = video;
    this.timeline = timeline;
    this.listener = listener;
    const { signal } = this.listeners;
    for (const name of CHANGES) video.addEventListener(name, listener.onchange, { signal });
    video.addEventListener("error", () => this.explainFailure(), { signal });
    video.hidden = false;
    this.load();
  }

  /** A browser cannot seek in a video from a server that takes no ranges, so that is read whole. */
  async load() {
    const { video, url } = this;
    const { signal } = this.listeners;
    this.hasFailed = false;
    try {
      const takesRanges = !(this.timeline.file.source instanceof Blob);
      video.src = takesRanges ? url : URL.createObjectURL((await download(url, { signal })).body);
    } catch (error) {
      this.fail(/** @type {Error} */ (error));
    }
  }

  /** The element reports a file that it could not fetch like one that it cannot decode. So the server is asked. */
  async explainFailure() {
    const isCutOff = this.video.error?.code === MediaError.MEDIA_ERR_NETWORK;
    const cause = isCutOff ? new Unreachable() : new Unsupported("a decoder for H.264");
    const asking = download(this.url, { method: "HEAD", cache: "no-store" });
    this.fail(await asking.then(() => cause).catch((error) => error));
  }

  /** @param {Error} error */
  fail(error) {
    if (this.listeners.signal.aborted) return;
    this.hasFailed = true;
    this.video.pause();
    this.listener.onerror(error);
  }

  get time() {
    return this.target ?? this.video.currentTime + this.timeline.start;
  }

  get isPlaying() {
    return !this.video.paused;
  }

  get isAtEnd() {
    const { timeline } = this;
    return timeline.frameNear(this.time) === timeline.file.frames - 1;
  }

  get isSeeking() {
    const { readyState, seeking } = this.video;
    return !this.hasFailed && (this.target !== null || seeking || readyState < (this.isPlaying ? 3 : 1));
  }

  /** @param {boolean} isPlaying */
  setPlaying(isPlaying) {
    if (isPlaying && this.isAtEnd) this.seek(this.timeline.start);
    else if (isPlaying && this.hasFailed) this.seek(this.time);
    if (isPlaying) this.video.play().catch(() => {});
    else this.video.pause();
  }

  /** @param {number} second */
  async seek(second) {
    if (this.listeners.signal.aborted) return;
    this.target = second;
    if (this.hasFailed) this.load();
    await this.inTurn(async () => {
      if (this.target !== second) return; // a later seek has replaced it
      const { time, end } = await this.timeline.factsAt(second);
      if (this.target !== second) return;
      this.video.currentTime = Math.max(Math.min(second, end - INSET), time + INSET) - this.timeline.start;
      this.target = null;
    });
  }

  /** @param {number} frames */
  step(frames) {
    this.video.pause();
    this.inTurn(async () => {
      const { number } = await this.timeline.factsAt(this.time);
      this.seek(await this.timeline.startOf(Math.min(Math.max(number + frames, 0), this.timeline.file.frames - 1)));
    });
  }

  /** @param {() => Promise<void>} work */
  async inTurn(work) {
    this.seeks = this.seeks.then(work).catch((error) => this.fail(error));
    await this.seeks;
    this.listener.onchange();
  }

  /** @param {{speed?: number}} settings */
  setSound({ speed = 1 }) {
    this.video.playbackRate = this.video.defaultPlaybackRate = speed;
  }

  /** @param {boolean} isMuted */
  setMuted(isMuted) {
    this.video.muted = isMuted;
  }

  close() {
    const { video } = this;
    this.target = null;
    this.listeners.abort();
    URL.revokeObjectURL(video.src);
    video.removeAttribute("src");
    video.load();
    video.hidden = true;
  }
}
