/** One open file on the page. */

import { latestMetadata, openFile } from "./container.js";
import { Unsupported } from "./errors.js";
import { Fallback } from "./fallback.js";
import { loadKernels } from "./native.js";
import { clockText, explanation, page, setMenu, setText } from "./page.js";
import { Playback } from "./playback.js";
import { OBJECT_VIEWS, Screen } from "./screen.js";
import { TEXT_CODECS, textAt } from "./subtitles.js";
import { Timeline } from "./timeline.js";

/** @import {Metadata} from "./container.js" */
/** @import {Frame} from "./decoder-worker.js" */
/** @import {Source} from "./source.js" */

const [DEFAULT, FORCED] = [1, 64]; // flags of a track
const YCGCO = 8; // a matrix that browsers do not know
const NO_OBJECTS =
  "These frames are coded as ordinary video. Encode with --mode sprite to keep objects and background apart.";
const NO_SOUND =
  'This browser cannot decode this sound. Encode with --audio-bitrate, or write a video with "obvc decode".';
const IN_FRAGMENTS = "obvc is decoding for this browser, so only the video itself is shown.";

/** @param {Metadata["audio"][number]} label @param {string} unnamed */
const trackName = (label, unnamed) => [label.title, label.language].filter(Boolean).join(", ") || unnamed;

/** Returns whether a frame has what a view is to show. @param {Frame} frame @param {string} view */
function hasView(frame, view) {
  if (OBJECT_VIEWS.includes(view)) return Boolean(frame.mask ?? frame.boxes);
  return view === "video" || frame.hasBackground;
}

export class Presentation {
  isSilent = false;
  isDragging = false;
  wordsAt = ""; // the track and the moment that the subtitles were looked up for

  /** @param {Timeline} timeline @param {string} name @param {string} fragments where a server has ordinary video of it, if one does */
  constructor(timeline, name, fragments) {
    this.timeline = timeline;
    this.name = name;
    this.fragments = fragments;
    this.screen = new Screen(page.scene, page.sprite, page.picture, timeline.file.header);
    this.listener = {
      onchange: () => this.refresh(),
      onerror: (/** @type {Error} */ error) => this.fail(error),
      onsilent: () => {
        this.isSilent = true;
        if (fragments && Number(page.sounds.value) === this.defaultSound) this.fallBack(); // fragments have only that track
      },
    };
    /** @type {Playback | Fallback} */
    this.player = new Playback(timeline, this.screen, this.listener);
    this.setControls();
    this.showMetadata();
    this.readWholeIndex().catch(() => {}); // whatever needs the rest asks again, and gets the error
    if (timeline.file.header.matrix === YCGCO) this.fail(new Unsupported("the colours of YCgCo"));
  }

  /** @param {Source} source @param {string} name @param {string} fragments */
  static async open(source, name, fragments) {
    const [file] = await Promise.all([openFile(source), loadKernels()]);
    const timeline = await Timeline.of(file);
    const { width, height, depth } = file.header;
    const kbps = source.size / 125 / (timeline.end - timeline.start);
    setText(page.facts, `${width}\u00d7${height}${depth > 8 ? ", 10 bits" : ""} \u00b7 ${kbps.toFixed(0)} kb/s`);
    return new Presentation(timeline, name, fragments);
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

  get defaultSound() {
    return Math.max(
      this.metadata.audio.findIndex((label) => label.flags & DEFAULT),
      0,
    );
  }

  setControls() {
    Object.assign(page.seek, { min: this.timeline.start, max: this.timeline.end });
    page.views.disabled = false;
    /** @type {HTMLInputElement} */ (page.views.elements[0]).checked = true;
  }

  showMetadata() {
    const { tags, audio, subtitles, chapters } = this.metadata;
    document.title = page.title.textContent = tags.get("title") || this.name;
    setMenu(
      page.sounds,
      audio.map((label, track) => [trackName(label, `Sound ${track + 1}`), track]),
    );
    page.sounds.selectedIndex = this.defaultSound;
    const texts = [...subtitles.entries()].filter(([, label]) => TEXT_CODECS.includes(label.codec));
    setMenu(page.subtitles, [
      ["No subtitles", 0],
      ...texts.map(
        ([at, label]) => /** @type {[string, number]} */ ([trackName(label, `Subtitles ${at + 1}`), at + 1]),
      ),
    ]);
    page.subtitles.selectedIndex = texts.findIndex(([, label]) => label.flags & (DEFAULT | FORCED)) + 1;
    setMenu(
      page.chapters,
      chapters.map((each) => [each.title || clockText(each.start), each.start]),
    );
    this.applySound();
  }

  applySound() {
    this.isSilent = false;
    this.player.setSound({ speed: Number(page.speed.value), track: Number(page.sounds.value) });
    this.player.setMuted(page.mute.getAttribute("aria-pressed") === "true");
  }

  /** @param {number} second */
  seek(second) {
    setText(page.message, "");
    return this.player.seek(Math.min(Math.max(second, this.timeline.start), this.timeline.end));
  }

  /** @param {Error} error */
  fail(error) {
    if (error.name === "Unsupported" && this.fragments) this.fallBack();
    else setText(page.message, explanation(error, true));
  }

  fallBack() {
    const { player } = this;
    if (player instanceof Fallback) return;
    const { time, isPlaying } = player;
    player.close();
    this.screen.close();
    page.views.disabled = page.sounds.hidden = true;
    this.player = new Fallback(this.fragments, page.video, this.timeline, this.listener);
    this.applySound();
    this.seek(time);
    page.video.autoplay = isPlaying;
  }

  /** Brings the controls, the note and the subtitles up to date. */
  refresh() {
    const { player } = this;
    if (!player) return; // it is being made
    const { time } = player;
    if (!this.isDragging && Math.abs(page.seek.valueAsNumber - time) > this.timeline.end / 2000)
      page.seek.valueAsNumber = time;
    setText(page.time, `${clockText(time)} / ${clockText(this.timeline.end)}`);
    page.player.classList.toggle("playing", player.isPlaying);
    page.player.classList.toggle("waiting", player.isSeeking && !page.message.textContent);
    page.play.ariaLabel = player.isPlaying ? "Pause" : "Play";
    const lacksObjects =
      player instanceof Playback && !player.isSeeking && player.frame && !hasView(player.frame, player.view);
    setText(
      page.note,
      player instanceof Fallback ? IN_FRAGMENTS : lacksObjects ? NO_OBJECTS : this.isSilent ? NO_SOUND : "",
    );
    const chapter = this.metadata.chapters.findLastIndex((each) => each.start <= time + 1e-3);
    if (document.activeElement !== page.chapters && page.chapters.selectedIndex !== chapter)
      page.chapters.selectedIndex = chapter;
    this.showWords(Number(page.subtitles.value), time).catch(() => {});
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
    this.timeline.file.index.close();
    this.player.close();
    this.screen.close();
    this.wordsAt = "";
    setText(page.words, "");
  }
}
