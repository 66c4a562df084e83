/** Plays ordinary video that `obvc play` makes in fragments, where the browser cannot decode the file itself. */

/** @import {Listener} from "./playback.js" */
/** @import {Timeline} from "./timeline.js" */

const AHEAD = 8; // seconds that are loaded before their time
const BEHIND = 30; // seconds that are kept after it
const SLACK = 0.1; // seconds

/** @param {EventTarget} target @param {string} name */
const event = (target, name) => new Promise((resolve) => target.addEventListener(name, resolve, { once: true }));

/** @param {string} url */
async function fetched(url) {
  const response = await fetch(url);
  if (!response.ok) throw new Error(await response.text());
  return response;
}

/** It has the controls of Playback. The video's time is the file's, less that of its start. */
export class Fallback {
  isClosed = false;

  /** @param {string} folder of the fragments @param {HTMLVideoElement} video @param {Timeline} timeline @param {Listener} listener */
  constructor(folder, video, timeline, listener) {
    this.video = video;
    this.timeline = timeline;
    this.timer = setInterval(listener.onchange, 100);
    video.hidden = false;
    video.onerror = () =>
      listener.onerror(new Error("this browser does not play H.264; open /index.m3u8 in mpv or VLC"));
    this.load(folder).catch((error) => this.isClosed || listener.onerror(error));
  }

  /** Keeps the fragments from the current time on loaded. @param {string} folder */
  async load(folder) {
    const { video } = this;
    /** @type {{type: string, starts: number[]}} */
    const { type, starts } = await (await fetched(`${folder}index.json`)).json();
    const source = new MediaSource();
    const sought = video.currentTime;
    video.src = URL.createObjectURL(source);
    await event(source, "sourceopen");
    const buffer = source.addSourceBuffer(type);
    source.duration = starts[starts.length - 1];
    video.currentTime = sought;
    const loaded = new Set();
    while (!this.isClosed) {
      const now = video.currentTime;
      const current = Math.min(
        Math.max(
          starts.findLastIndex((start) => start <= now),
          0,
        ),
        starts.length - 2,
      );
      let fragment = current;
      while (loaded.has(fragment)) fragment++;
      if ([...loaded].some((other) => other < current && starts[other + 1] < now - 2 * BEHIND)) {
        buffer.remove(0, now - BEHIND);
        await event(buffer, "updateend");
        for (const other of loaded) if (starts[other] < now - BEHIND) loaded.delete(other);
      } else if (fragment < starts.length - 1 && (starts[fragment] < now + AHEAD || fragment <= current + 1)) {
        buffer.appendBuffer(await (await fetched(`${folder}${fragment}.mp4`)).arrayBuffer());
        await event(buffer, "updateend");
        loaded.add(fragment);
      } else {
        if (fragment === starts.length - 1 && source.readyState === "open") source.endOfStream();
        if (fragment > current + 1 && video.readyState < 3 && !video.paused) this.leapGap(starts[current + 1]);
        await new Promise((resolve) => setTimeout(resolve, 100));
      }
    }
  }

  /** Goes on at that second, if nothing is loaded up to there: a pause in the recording. @param {number} next */
  leapGap(next) {
    const { buffered, currentTime } = this.video;
    const holds = (/** @type {number} */ at) =>
      buffered.start(at) <= currentTime && currentTime + SLACK < buffered.end(at);
    if (!Array.from({ length: buffered.length }, (_, at) => at).some(holds)) this.video.currentTime = next;
  }

  get time() {
    return this.video.currentTime + this.timeline.start;
  }

  get isPlaying() {
    return !this.video.paused;
  }

  get isSeeking() {
    return this.video.readyState < 2 || this.video.seeking;
  }

  /** @param {boolean} isPlaying */
  setPlaying(isPlaying) {
    if (isPlaying) this.video.play().catch(() => {});
    else this.video.pause();
  }

  /** @param {number} second */
  async seek(second) {
    this.video.currentTime = Math.max(second - this.timeline.start, 0);
  }

  /** @param {number} frames */
  step(frames) {
    this.video.pause();
    this.seek(this.time + frames / this.timeline.file.header.rate);
  }

  /** @param {{speed?: number}} settings */
  setSound({ speed }) {
    this.video.playbackRate = this.video.defaultPlaybackRate = speed ?? this.video.playbackRate;
  }

  /** @param {boolean} isMuted */
  setMuted(isMuted) {
    this.video.muted = isMuted;
  }

  close() {
    this.isClosed = true;
    clearInterval(this.timer);
    this.video.onerror = null;
    this.video.removeAttribute("src");
    this.video.load();
    this.video.hidden = true;
  }
}
