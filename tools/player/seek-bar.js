/** The seek bar. While its thumb is held, the video pauses and the picture follows as fast as it can be decoded. */

import { page } from "./page.js";

/** @import {Presentation} from "./presentation.js" */

const FINEST_STEP = 1 / 2000; // of the bar; a smaller move is not worth drawing

export class SeekBar {
  isHeld = false;
  resumes = false; // whether the video plays on after the thumb is let go
  /** @type {number | null} The second that the thumb was moved to, until that is sought. */
  target = null;
  listeners = new AbortController();

  /** @param {Presentation} presentation */
  constructor(presentation) {
    this.presentation = presentation;
    const { signal } = this.listeners;
    page.seek.addEventListener("pointerdown", ({ button }) => button === 0 && this.hold(), { signal });
    page.seek.addEventListener("input", () => this.move(), { signal });
    for (const name of ["pointerup", "pointercancel", "blur"]) addEventListener(name, () => this.release(), { signal });
    this.setRange();
  }

  setRange() {
    const { start, end } = this.presentation.timeline;
    Object.assign(page.seek, { min: start, max: end });
  }

  hold() {
    const { player } = this.presentation;
    this.isHeld = true;
    this.resumes = player.isPlaying;
    player.setPlaying(false);
  }

  move() {
    this.target = page.seek.valueAsNumber;
    if (!this.isHeld || !this.presentation.player.isSeeking) this.seekTarget();
  }

  release() {
    if (!this.isHeld) return;
    const { player, timeline } = this.presentation;
    const resumes = this.resumes && page.seek.valueAsNumber < timeline.end;
    this.seekTarget();
    this.isHeld = false;
    if (resumes) player.setPlaying(true);
  }

  seekTarget() {
    const { target } = this;
    this.target = null;
    if (target !== null) this.presentation.seek(target);
  }

  refresh() {
    const { player, timeline, stopAt } = this.presentation;
    if (!player.isSeeking) this.seekTarget();
    const length = timeline.end - timeline.start;
    const isAway = Math.abs(page.seek.valueAsNumber - player.time) > FINEST_STEP * length;
    if (!this.isHeld && isAway) page.seek.valueAsNumber = player.time;
    const share = (/** @type {number} */ second) => `${(100 * (second - timeline.start)) / length}%`;
    page.played.style.width = share(page.seek.valueAsNumber);
    page.endMark.hidden = stopAt === null;
    page.endMark.style.left = share(stopAt ?? 0);
  }

  close() {
    this.listeners.abort();
    page.played.style.width = page.seek.value = page.seek.min = "0";
    page.endMark.hidden = true;
  }
}
