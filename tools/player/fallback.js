/** Plays ordinary video that `obvc play` makes in fragments, where the browser cannot decode the file itself. */

import { FragmentLoader, Refusal } from "./fragment-loader.js";
import { clockText } from "./page.js";
import { INSET, VideoPlayback } from "./video-playback.js";

/** @import {Listener} from "./playback.js" */
/** @import {Timeline} from "./timeline.js" */

const INTERVAL = 100; // milliseconds between looks at the video
const MARGIN = 2e-4; // seconds from a frame's edge, which is more than any rounding of its time
const PAUSE_MARGIN = 0.25; // seconds; at the very end of its data, Chromium keeps the old picture
const STALL = 1; // seconds before its data end, within which a browser may stop
const DAMAGE_NOTE = 5; // seconds after damage for which the note stays
const NO_SERVER = 'The connection to "obvc play" is lost. The page keeps trying; check that the command still runs.';
const USE_ANOTHER = "open /index.m3u8 of this address in mpv or VLC";

/** Its target stays until the video plays on from there, since a pause or damage has no time in the video. */
export class Fallback extends VideoPlayback {
  isPlaced = true; // whether the video has been sent to the target, with its fragment loaded
  /** @type {Promise<number> | null} The frame that the steps so far lead to, while it is looked up. */
  stepped = null;
  /** @type {Promise<unknown> | null} What the video waits for before it is sent there. */
  placing = null;

  /** @param {string} folder of the fragments @param {HTMLVideoElement} video @param {Timeline} timeline @param {Listener} listener */
  constructor(folder, video, timeline, listener) {
    super(video, timeline, listener);
    this.loader = new FragmentLoader(folder, video, this);
    this.timer = setInterval(() => this.advance(), INTERVAL);
    video.addEventListener("seeked", () => this.advance(), { signal: this.listeners.signal });
    this.loader.run().catch((error) => {
      if (error.name === "Changed") this.fail(error);
      else if (!video.error) this.fail(new Error(`this browser does not play H.264; ${USE_ANOTHER}`));
    });
  }

  async explainFailure() {
    this.fail(new Error(`the browser's video decoder failed; reload the page, or ${USE_ANOTHER}`));
  }

  get time() {
    return this.target ?? Math.min(this.video.currentTime + this.timeline.start, this.timeline.end);
  }

  /** The second of the video element that shows the frame at that time. */
  get position() {
    return this.time - this.timeline.start + MARGIN;
  }

  get length() {
    return this.timeline.end - this.timeline.start;
  }

  get identity() {
    const { source } = this.timeline.file;
    return source instanceof Blob ? "" : source.identity;
  }

  get fragment() {
    return this.loader.indexAt(this.position);
  }

  /** Until the list is up to date, its last fragment may not be the one that has the position. */
  get hasFragment() {
    return this.loader.isListed && this.loader.loaded.has(this.fragment);
  }

  get isInDamage() {
    return this.loader.lost.has(this.fragment);
  }

  get isSeeking() {
    const { readyState, seeking } = this.video;
    const isReady = this.isPlaced && !seeking && readyState >= HTMLMediaElement.HAVE_CURRENT_DATA;
    return this.stepped !== null || !(isReady || this.isInDamage);
  }

  /** What the viewer should know just now. */
  get note() {
    const { failure, lost, spans } = this.loader;
    if (failure instanceof Refusal) return `obvc cannot decode this part: ${failure.message}. The page keeps trying.`;
    if (failure) return NO_SERVER;
    const passed = [...lost].map((index) => spans[index]).filter((span) => span.start <= this.position);
    const damage = passed.filter((span) => this.position < span.end + DAMAGE_NOTE);
    if (!damage.length) return "";
    const from = clockText(this.timeline.start + Math.min(...damage.map((span) => span.start)));
    const to = clockText(this.timeline.start + Math.max(...damage.map((span) => span.end)));
    return `The file is damaged from ${from} to ${to}; playing skips that. "obvc decode --salvage" recovers all that is intact.`;
  }

  advance() {
    const { video } = this;
    if (!this.isPlaced && !this.placing && this.hasFragment) this.place();
    if (this.isPlaying && this.isPlaced && !video.seeking && !this.isInDamage) this.target = null;
    if (this.isPlaying) this.leapBreak();
    video.style.visibility = this.isInDamage ? "hidden" : ""; // it would show a frame from elsewhere
    this.listener.onchange();
  }

  /**
   * Sends the video to the target, but not to the edge of its frame. In a pause, that is the frame before.
   * Without the fragment, a browser may settle for a frame close by. So it is sent again once that has come.
   */
  async place() {
    const { time } = this;
    const placing = Promise.all([this.timeline.factsAt(time).catch(() => null), this.drawn()]);
    this.placing = placing;
    const [facts] = await placing;
    if (placing !== this.placing || this.loader.isClosed) return;
    this.placing = null;
    if (facts) this.target = Math.min(time, Math.max(facts.end - INSET, facts.time));
    if (this.video.readyState < HTMLMediaElement.HAVE_METADATA) return;
    const [span, next] = this.loader.spans.slice(this.fragment, this.fragment + 2);
    const margin = next && next.start > span.end ? PAUSE_MARGIN : MARGIN;
    this.video.currentTime = Math.min(this.position, span.end - margin);
    this.isPlaced = this.hasFragment;
  }

  /** Goes on after damage, or after a long pause in the recording. If nothing intact follows, it stops. */
  leapBreak() {
    const { video, loader, fragment } = this;
    const [span, next] = loader.spans.slice(fragment, fragment + 2);
    const isLastBeforeBreak = next && (loader.lost.has(fragment + 1) || next.start > span.end);
    const isStalled = loader.loaded.has(fragment) && !video.seeking && video.readyState < video.HAVE_FUTURE_DATA;
    const isAtBreak = isLastBeforeBreak && isStalled && this.position > span.end - STALL;
    if (!isAtBreak && !this.isInDamage) return;
    const intact = loader.intactAfter(fragment);
    if (intact === undefined) video.pause();
    this.seek(intact === undefined ? this.timeline.end : this.timeline.start + loader.spans[intact].start);
  }

  /** @param {boolean} isPlaying */
  setPlaying(isPlaying) {
    const { timeline, video } = this;
    if (!isPlaying) return this.pause();
    const lastFrame = timeline.end - 1 / timeline.file.header.rate;
    if (video.paused && this.time + MARGIN >= lastFrame) this.seek(timeline.start);
    video.play().catch(() => {}); // the browser has refused, or a pause came first; the video is paused then
  }

  /** Takes in that the file has more frames. */
  grow() {
    this.loader.isListed = false;
  }

  /** @param {number} second */
  async seek(second) {
    this.target = Math.min(Math.max(second, this.timeline.start), this.timeline.end);
    this.stepped = null;
    this.isPlaced = false;
    this.loader.dropNeedless();
    await this.place();
  }

  /** Goes by the frames' own times. Where damage hides those, it goes by the nominal rate. @param {number} frames */
  async step(frames) {
    const { timeline } = this;
    this.video.pause();
    const from = this.stepped ?? timeline.frameAt(this.time);
    const stepped = from.then((frame) => Math.min(Math.max(frame + frames, 0), timeline.file.frames - 1));
    this.stepped = stepped;
    const second = await stepped
      .then((frame) => timeline.startOf(frame))
      .catch(() => this.time + frames / timeline.file.header.rate);
    if (stepped === this.stepped) this.seek(second);
  }

  /** @param {{speed?: number, track?: number}} settings */
  setSound({ speed = this.video.playbackRate, track = this.loader.track }) {
    super.setSound({ speed });
    this.loader.setTrack(track);
  }

  /** @param {Error} error */
  fail(error) {
    if (this.loader.isClosed) return;
    this.loader.close();
    this.video.pause();
    this.listener.onerror(error);
  }

  close() {
    this.loader.close();
    clearInterval(this.timer);
    this.video.style.visibility = "";
    super.close();
  }
}
