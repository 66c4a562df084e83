/** One open file on the page. */

import { fragmentOf } from "./address.js";
import { latestMetadata, openFile } from "./container.js";
import { CopyPlayback } from "./copy-playback.js";
import { dateText } from "./dates.js";
import { Unsupported } from "./errors.js";
import { EventControls } from "./event-controls.js";
import { Fallback } from "./fallback.js";
import { canFillScreen } from "./full-screen.js";
import { mayGrow, takeGrowth } from "./growth.js";
import { defaultSound, fillMenus } from "./menus.js";
import { explanation, showMessage } from "./messages.js";
import { Mp4Playback } from "./mp4-playback.js";
import { loadKernels } from "./native.js";
import { Overlay } from "./overlay.js";
import { clockText, isPressed, page, setPressed, setText, viewButtons } from "./page.js";
import { Playback } from "./playback.js";
import { OBJECT_VIEWS, RARE_MATRICES, Screen } from "./screen.js";
import { SeekBar } from "./seek-bar.js";
import { textAt } from "./subtitles.js";
import { Timeline } from "./timeline.js";

/** @import {AddressBar, Place, Time} from "./address.js" */
/** @import {View} from "./composing.js" */
/** @import {Facts, Frame} from "./decoder-worker.js" */
/** @import {Source} from "./source.js" */
/**
 * @typedef {object} Origin Where a file comes from.
 * @property {string} name
 * @property {AddressBar | null} addressBar if the page's address leads to the file
 * @property {string} fragments where a server makes ordinary video of it, if one does
 * @property {string} mp4 where ordinary video of it was published, if any was
 */

const PLAYLIST = "index.m3u8";
const NOTE_DURATION = 4000; // milliseconds, as is the next
const GROWTH_INTERVAL = 3000;
const INSTANT = 1e-3; // seconds
const REWIND_GRACE = 1; // seconds into an event in which "previous" means the one before, while it plays
const NO_VIEW =
  "These frames were coded as ordinary video, so they lack this view. Encoding with --mode sprite keeps it.";
const NO_SOUND = 'This browser cannot decode this sound. "obvc decode" writes a video that has it.';
const ROUGH = "This browser shows the video without its filter and patches, so it is a little rougher.";
const IN_FRAGMENTS = "obvc is decoding for this browser, so only the video itself is shown.";
const DRAW_ZONE = "Drag over the picture to draw the zone.";

/** Returns whether a frame has what a view is to show. @param {Frame} frame @param {string} view */
function hasView(frame, view) {
  if (OBJECT_VIEWS.includes(view)) return Boolean(frame.mask ?? frame.boxes);
  return view === "video" || frame.hasBackground;
}

export class Presentation {
  isSilent = false;
  isOutdated = false; // whether the file has changed since it was opened
  isClosed = false;
  resumes = false; // once the seek is done; a video that has ended would play from its start
  isMeantToPlay = false; // as the viewer left it; the player itself stops at the end of a growing file
  /** @type {Facts | null} Of the frame that is shown. */
  facts = null;
  /** @type {number | null} The second at which playing stops, once. */
  stopAt = null;
  /** @type {number | null} The second from which it has played without a seek. */
  playedFrom = null;
  /** @type {{start: number, end: number} | null} The part at whose end it has stopped, which the link still names. */
  playedPart = null;
  playedTo = Infinity; // the second at the last look, unless there was a seek since
  isLookingUp = false; // whether the second of the next seek is still unknown
  moves = 0; // a search for a second counts only if no other move came after it
  news = ""; // a note that leaves by itself
  newsTimer = 0;
  animation = 0;
  wordsAt = ""; // the track and the moment that the subtitles were looked up for

  /** @param {Timeline} timeline @param {Origin} origin */
  constructor(timeline, origin) {
    const { header } = timeline.file;
    this.timeline = timeline;
    this.origin = origin;
    this.screen = new Screen(page.scene, page.sprite, page.picture, page.overlay, header);
    this.seekBar = new SeekBar(this);
    this.eventControls = new EventControls(timeline);
    this.overlay = new Overlay(header, (zone) => this.eventControls.search(zone).then(() => this.refresh()));
    this.listener = {
      onchange: () => this.refresh(),
      onerror: (/** @type {Error} */ error) => this.fail(error),
      onskip: (/** @type {Error} */ error) => this.tell(`A damaged part was left out (${error.message}).`),
      onsilent: (/** @type {Error} */ error) => this.loseSound(error),
    };
    /** @type {Playback | CopyPlayback | Fallback | Mp4Playback} */
    this.player = new Playback(timeline, this.screen, this.listener);
    page.views.disabled = false;
    viewButtons()[0].checked = true;
    this.showFormat();
    this.showMetadata();
    this.readWholeIndex().catch(() => {}); // whatever needs the rest asks again, and gets the error
    this.overlay.onzone(null);
    this.followGrowth();
    if (header.matrix in RARE_MATRICES) this.fail(new Unsupported(`the colours of ${RARE_MATRICES[header.matrix]}`));
  }

  /** Reads enough of a file to present it. @param {Source} source */
  static async load(source) {
    if (!globalThis.DecompressionStream) throw new Unsupported("DecompressionStream");
    const [file] = await Promise.all([openFile(source), loadKernels()]);
    return Timeline.of(file);
  }

  get metadata() {
    return this.timeline.file.metadata;
  }

  /** Reads the rest of the index while the file plays. That may bring later metadata to light. */
  async readWholeIndex() {
    const { file } = this.timeline;
    const latest = () => file.index.entries.findLast((entry) => entry.tag === "cont")?.offset;
    const known = latest();
    await file.index.readUntil();
    if (latest() === known) return;
    file.metadata = await latestMetadata(file, file.index);
    if (!file.index.isClosed) this.showMetadata();
  }

  /** Takes in the new end of a file that is being recorded, unless a finished MP4 stands in for it. */
  async followGrowth() {
    while (mayGrow(this.timeline.file)) {
      await new Promise((resolve) => setTimeout(resolve, GROWTH_INTERVAL));
      if (this.isClosed || (this.player instanceof Mp4Playback && this.origin.mp4)) return;
      const { end, file } = this.timeline;
      const last = file.frames - 1;
      const hasGrown = await takeGrowth(this.timeline).catch(() => false); // the next look may succeed
      const { player } = this;
      this.refresh();
      if (!hasGrown || this.isClosed) continue;
      if ("grow" in player) player.grow();
      if (this.isMeantToPlay && !player.isPlaying && !player.isSeeking && this.facts?.number === last) {
        this.seek(end);
        this.resumes = true;
      }
      this.seekBar.setRange();
      this.overlay.onzone(this.overlay.zone);
    }
  }

  showFormat() {
    const { file, start, end } = this.timeline;
    const { width, height, depth } = file.header;
    const kbps = file.source.size / 125 / (end - start);
    setText(page.facts, `${width}\u00d7${height}${depth > 8 ? ", 10 bits" : ""} \u00b7 ${kbps.toFixed(0)} kb/s`);
  }

  showMetadata() {
    document.title = page.title.textContent = this.metadata.tags.get("title") || this.origin.name;
    fillMenus(this.metadata);
    page.sounds.hidden ||= this.player instanceof Mp4Playback;
    this.applySound();
  }

  applySound() {
    this.isSilent = false;
    this.player.setSound({ speed: Number(page.speed.value), track: Number(page.sounds.value) });
    this.player.setMuted(isPressed(page.mute));
  }

  get view() {
    return /** @type {View} */ (viewButtons().find((button) => button.checked)?.value);
  }

  applyView() {
    if (!(this.player instanceof Playback) || this.player.view === this.view) return;
    this.dismissFailure();
    this.player.setView(this.view);
  }

  /** Shows what an address names. @param {Place} place */
  async goTo({ start, end, view, boxes, zone }) {
    (viewButtons().find((button) => button.value === view) ?? viewButtons()[0]).checked = true;
    setPressed(page.boxes, boxes);
    this.playedPart = null;
    this.overlay.setZone(zone);
    this.applyView();
    const { timeline } = this;
    const secondOf = async (/** @type {Time | null} */ time) => (time instanceof Date ? timeline.secondOf(time) : time);
    const findStart = async () => {
      const second = (await secondOf(start)) ?? timeline.start;
      const stopAt = await secondOf(end);
      this.stopAt = stopAt !== null && second < stopAt && stopAt < timeline.end ? stopAt : null;
      return second === this.player.time ? null : second;
    };
    await this.seekFound(findStart());
  }

  /** The end of the address that leads to what is shown. */
  get fragment() {
    const start = this.facts && !this.player.isSeeking ? this.facts.time : this.player.time;
    const shown = { view: this.view, boxes: isPressed(page.boxes), zone: this.overlay.zone };
    return fragmentOf({ start, end: this.stopAt, ...this.playedPart, ...shown });
  }

  /** Whether it plays, or will once the file has grown. */
  get isPlaying() {
    const { file } = this.timeline;
    const waits = this.resumes || (mayGrow(file) && this.facts?.number === file.frames - 1);
    return this.player.isPlaying || (this.isMeantToPlay && waits);
  }

  /** @param {boolean} isPlaying */
  setPlaying(isPlaying) {
    const isWaiting = this.isPlaying && !this.player.isPlaying && !this.resumes;
    this.isMeantToPlay = isPlaying;
    this.resumes = false;
    if (isPlaying) {
      this.dismissFailure();
      this.playedFrom ??= this.facts?.time ?? this.player.time;
      this.playedPart = null;
    }
    if (!(isPlaying && isWaiting)) this.player.setPlaying(isPlaying);
    this.refresh();
  }

  /** Prepares for the picture to go elsewhere. */
  leavePlace() {
    this.dismissFailure();
    this.moves++;
    this.playedFrom = this.playedPart = null;
    this.playedTo = Infinity;
  }

  /** @param {number} second */
  seek(second) {
    const wasWaiting = this.isPlaying && !this.player.isPlaying;
    this.leavePlace();
    const seeking = this.player.seek(Math.min(Math.max(second, this.timeline.start), this.timeline.end));
    this.resumes = wasWaiting && second < this.timeline.end;
    return seeking;
  }

  /** Seeks a second that is still being looked up, unless there turns out to be none. @param {Promise<number | null>} lookup */
  async seekFound(lookup) {
    const move = ++this.moves;
    this.isLookingUp = true;
    const second = await lookup.catch((error) => {
      this.fail(error);
      return null;
    });
    this.isLookingUp = false;
    if (second !== null && move === this.moves && !this.isClosed) await this.seek(second);
    this.refresh();
  }

  /** @param {number} frames */
  step(frames) {
    this.leavePlace();
    this.isMeantToPlay = false;
    this.player.step(frames);
  }

  /** @param {1 | -1} direction */
  async goToEvent(direction) {
    const { timeline, player } = this;
    const { events } = this.eventControls;
    const stopStart = async () => {
      const frame = await timeline.frameAt(player.time - (direction < 0 && player.isPlaying ? REWIND_GRACE : 0));
      const stop = direction < 0 ? events.stopBefore(frame) : events.stopAfter(frame);
      if (stop !== undefined) return timeline.startOf(stop);
      const none = `There is no ${direction < 0 ? "earlier" : "later"} event.`;
      const news = { done: none, searching: "The search is still on.", failed: "The search failed, and starts again." };
      this.tell(news[this.eventControls.progress]);
      this.eventControls.mend();
      return null;
    };
    await this.seekFound(stopStart());
  }

  toggleZone() {
    this.overlay.toggleZone();
    this.refresh();
  }

  /** Makes the link end after the frame that is shown, or takes its end away. */
  toggleEnd() {
    this.stopAt = this.stopAt === null ? (this.facts?.end ?? null) : null;
    this.playedPart = null;
    this.playedTo = Infinity;
    this.tell(this.stopAt === null ? "" : "The link ends here. Go back to where it is to start, and copy it.");
  }

  /** Shows a note for a few seconds. @param {string} news */
  tell(news) {
    this.news = news;
    clearTimeout(this.newsTimer);
    if (news) this.newsTimer = setTimeout(() => this.tell(""), NOTE_DURATION);
    this.refresh();
  }

  /** @param {Error} error */
  fail(error) {
    if (this.isClosed) return;
    const { fragments, mp4, addressBar } = this.origin;
    const isReading = ["Unreachable", "Changed"].includes(error.name);
    if (this.player instanceof Playback) {
      // A file is checked when it is published. So where there is an MP4, damage is the browser's doing too.
      if (mp4 && !isReading) return this.fallBack();
      if (error.name === "Unsupported")
        return this.handOver(() => new CopyPlayback(page.video, this.timeline, this.listener, error, !fragments));
    }
    if (this.player instanceof CopyPlayback && fragments && error.name === "Unsupported") return this.fallBack();
    this.isOutdated = error.name === "Changed";
    showMessage(explanation(error, { isOpen: true, isServed: addressBar !== null }));
    this.refresh();
  }

  dismissFailure() {
    showMessage(null);
    this.eventControls.mend();
  }

  /** Sound that could not be read is no fault of the decoder's, and the picture will report why. @param {Error} error */
  loseSound(error) {
    if (error.name !== "Unsupported") return;
    this.isSilent = true;
    const { fragments, mp4 } = this.origin;
    const isInMp4 = mp4 && Number(page.sounds.value) === defaultSound(this.metadata); // it has only that track
    if (fragments || isInMp4) this.fallBack();
  }

  /** Goes on with video that obvc has coded again. */
  fallBack() {
    const { player, timeline, listener } = this;
    if (!(player instanceof Playback || player instanceof CopyPlayback)) return;
    const { fragments, mp4 } = this.origin;
    const url = mp4 || (globalThis.MediaSource ? "" : PLAYLIST); // an iPhone has only HLS
    if (url) page.sounds.hidden = true;
    this.handOver(() =>
      url
        ? new Mp4Playback(url, page.video, timeline, listener)
        : new Fallback(fragments, page.video, timeline, listener),
    );
    if (!url) this.tell(IN_FRAGMENTS);
  }

  /** Goes on in the video element, from the same moment. @param {() => CopyPlayback | Fallback | Mp4Playback} next */
  handOver(next) {
    const { time, isPlaying } = this.player;
    this.player.close();
    this.screen.clear();
    page.views.disabled = true;
    this.player = next();
    this.applySound();
    this.player.seek(time);
    if (this.player instanceof Mp4Playback) page.video.autoplay = isPlaying;
    else this.player.setPlaying(isPlaying);
  }

  /** Brings all that the page shows up to date. */
  refresh() {
    const { player } = this;
    if (!player || this.isClosed) return; // it is being made, or is gone
    this.steer();
    this.seekBar.refresh();
    this.showState();
    if (player instanceof Playback) this.showFacts(player.isStopped ? null : player.frame);
    else this.followVideo();
    const chapter = this.metadata.chapters.findLastIndex((each) => each.start <= player.time + INSTANT);
    if (document.activeElement !== page.chapters && page.chapters.selectedIndex !== chapter)
      page.chapters.selectedIndex = chapter;
    this.showWords(Number(page.subtitles.value), player.time).catch(() => {});
  }

  /** Stops at the link's end, and skips the quiet. */
  steer() {
    const { player, stopAt, playedTo } = this;
    if (player.isSeeking) return;
    if (this.resumes) return this.setPlaying(this.isMeantToPlay);
    const { time } = player;
    this.playedTo = time;
    if (player.isPlaying) this.playedFrom ??= time;
    if (!player.isPlaying) return;
    const { events, progress } = this.eventControls;
    const skips = isPressed(page.skip) && !page.events.hidden && progress === "done";
    const next = (skips ? events.endOfQuiet(time) : null) ?? time;
    if (stopAt !== null && Math.min(playedTo, time) < stopAt && stopAt <= next) {
      const part = { start: this.playedFrom ?? time, end: stopAt };
      this.stopAt = null;
      this.setPlaying(false);
      this.seek(stopAt - 2 * INSTANT);
      this.playedPart = part;
    } else if (next === Infinity) {
      this.setPlaying(false);
      this.tell("There is no later event.");
    } else if (next > time) {
      this.seek(next);
    }
  }

  showState() {
    const { player } = this;
    const isRunning = player instanceof Playback ? player.clock.isRunning : player.isPlaying;
    const isWaiting = player.isSeeking || (this.isPlaying && !isRunning);
    setText(page.time, `${clockText(player.time)} / ${clockText(this.timeline.end)}`);
    page.player.classList.toggle("playing", this.isPlaying);
    page.player.classList.toggle("waiting", isWaiting && !page.message.textContent);
    page.play.ariaLabel = this.isPlaying ? "Pause" : "Play";
    page.full.hidden = !canFillScreen();
    setPressed(page.mark, this.stopAt !== null);
    setText(page.note, this.note);
  }

  get note() {
    const { player } = this;
    if (this.overlay.isDrawing) return DRAW_ZONE;
    if (player instanceof Fallback) return player.note || this.news;
    if (this.news) return this.news;
    if (player instanceof CopyPlayback) return this.isSilent ? NO_SOUND : player.isRough ? ROUGH : "";
    if (!(player instanceof Playback)) return "";
    if (!player.isSeeking && player.frame && !hasView(player.frame, player.view)) return NO_VIEW;
    return this.isSilent ? NO_SOUND : "";
  }

  /** Ordinary video has no boxes or clock, so they are looked up by its time. */
  async followVideo() {
    const { player } = this;
    cancelAnimationFrame(this.animation);
    if (player.isPlaying) this.animation = requestAnimationFrame(() => this.refresh());
    if (player.isSeeking) return;
    const { moves } = this;
    const facts = await this.timeline.factsAt(player.time).catch(() => null);
    if (moves === this.moves && !this.isClosed) this.showFacts(facts);
  }

  /** @param {Facts | null} facts */
  showFacts(facts) {
    this.facts = facts;
    const clockTime = facts && (facts.clockTime ?? this.timeline.clockByDate(facts.time));
    setText(page.clock, clockTime === null ? "" : dateText(clockTime));
    const isThinned = facts && this.timeline.file.index.between(facts.number, facts.number)[0]?.isThinned;
    setText(page.frame, facts ? `frame ${facts.number}${isThinned ? ", thinned" : ""}` : "");
    this.overlay.showBoxes((isPressed(page.boxes) && facts?.boxes) || []);
    if (!this.player.isSeeking && !this.isLookingUp) this.origin.addressBar?.show(this.fragment);
  }

  /** @param {number} track @param {number} time */
  async showWords(track, time) {
    const moment = `${track} ${time.toFixed(1)}`;
    if (moment === this.wordsAt) return;
    this.wordsAt = moment;
    const text = track ? await textAt(this.timeline, track, this.metadata.subtitles[track - 1].codec, time) : "";
    if (moment === this.wordsAt) setText(page.words, text);
  }

  close() {
    this.isClosed = true;
    this.wordsAt = "";
    page.video.autoplay = false;
    for (const part of [this.timeline.file.index, this.player, this.screen, this.seekBar]) part.close();
    this.eventControls.close();
    this.overlay.close();
  }
}
