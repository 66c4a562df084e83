/** Plays ordinary video in the page's video element. Its subclasses say where that comes from. */

/** @import {Listener} from "./playback.js" */
/** @import {Timeline} from "./timeline.js" */

export const INSET = 0.002; // seconds; at a frame's very edge, a browser may show its neighbour
const CHANGES = ["loadeddata", "play", "playing", "pause", "waiting", "seeking", "seeked", "timeupdate"];
const DRAWING = 2; // refreshes of the screen that a picture takes to get there
const PATIENCE = 15; // refreshes for which a picture that is still being decoded is waited for
const LONGEST_REFRESH = 500; // milliseconds; a page that has just been hidden has no more

/**
 * Returns once the picture of a paused video is on the screen.
 * Chromium drops a picture that comes before then, and a paused video keeps the old one.
 * @param {HTMLVideoElement} video
 */
async function awaitDrawing(video) {
  for (let refreshes = 0, calm = 0; calm < DRAWING && video.paused && !document.hidden; refreshes++) {
    const isDecoding = video.seeking || video.readyState < video.HAVE_CURRENT_DATA;
    await new Promise((resolve) => {
      requestAnimationFrame(resolve);
      setTimeout(resolve, LONGEST_REFRESH);
      video.onplay = resolve; // else it could play to its end before it is sent elsewhere
    });
    calm = isDecoding && refreshes < PATIENCE ? 0 : calm + 1;
  }
}

/** It has the controls of Playback. The video's time is the file's, less that of its start. */
export class VideoPlayback {
  /** @type {number | null} The second that is sought, until the video element is told. */
  target = null;
  /** @type {Promise<unknown>} The seeks so far, which take turns. */
  seeks = Promise.resolve();
  /** @type {Promise<void> | null} Seeks share this wait, so that a drag does not put it off for ever. */
  drawing = null;
  hasFailed = false;
  listeners = new AbortController();

  /** @param {HTMLVideoElement} video @param {Timeline} timeline @param {Listener} listener */
  constructor(video, timeline, listener) {
    this.video = video;
    this.timeline = timeline;
    this.listener = listener;
    const { signal } = this.listeners;
    for (const name of CHANGES) video.addEventListener(name, listener.onchange, { signal });
    video.addEventListener("error", () => this.explainFailure(), { signal });
    video.hidden = false;
  }

  /** Gives the element its source, also after a failure. */
  async load() {}

  /** Returns once the element can be sent to a second. @param {number} _second */
  async awaitData(_second) {}

  /** Is called when the element has failed. */
  async explainFailure() {}

  /** @param {Error} error */
  fail(error) {
    if (this.listeners.signal.aborted) return;
    this.hasFailed = true;
    this.listener.onerror(error); // which may hand the playing on
    if (!this.listeners.signal.aborted) this.video.pause();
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
    else this.pause();
  }

  /** A browser stops on a picture beside that of its time, so it is sent to that time. */
  pause() {
    const hasPlayed = this.isPlaying && !this.isSeeking;
    this.video.pause();
    if (hasPlayed) this.seek(this.time);
  }

  /** Returns once the element can show another picture. */
  drawn() {
    this.drawing ??= awaitDrawing(this.video).then(() => {
      this.drawing = null;
    });
    return this.drawing;
  }

  /** @param {number} second */
  async seek(second) {
    if (this.listeners.signal.aborted) return;
    this.target = second;
    if (this.hasFailed) this.load();
    await this.drawn();
    await this.inTurn(async () => {
      if (this.target !== second) return; // a later seek has replaced it
      const { time, end } = await this.timeline.factsAt(second);
      await this.awaitData(second);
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

  /** @param {{speed?: number, track?: number}} settings */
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
