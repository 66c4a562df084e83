/** Searches a file for events, and shows them on the seek bar and beside its buttons. */

import { Events } from "./events.js";
import { page, setText } from "./page.js";
import { search } from "./search.js";

/** @import {Period} from "./events.js" */
/** @import {Timeline} from "./timeline.js" */
/** @import {Rectangle} from "./upright.js" */

const SHOW_INTERVAL = 250; // milliseconds between the results of a search that is under way
const NARROWEST_MARK = 3; // pixels

export class EventControls {
  /** @type {Rectangle | null} */
  zone = null;
  /** @type {"searching" | "done" | "failed"} */
  progress = "searching";
  searches = 0;

  /** @param {Timeline} timeline */
  constructor(timeline) {
    this.timeline = timeline;
    this.events = new Events(timeline);
    this.observer = new ResizeObserver(() => this.drawMarks());
    this.observer.observe(page.marks);
  }

  /** Replaces the events by those in a zone, or in the whole picture. @param {Rectangle | null} zone */
  async search(zone) {
    const serial = ++this.searches;
    const found = new Events(this.timeline);
    const isNew = zone !== this.zone; // else the old events stay until all are found again
    this.zone = zone;
    this.progress = "searching";
    if (isNew) this.show(found);
    let shownAt = performance.now();
    try {
      for await (const sightings of search(this.timeline, zone)) {
        if (serial !== this.searches) return;
        found.add(sightings);
        if (!isNew || performance.now() < shownAt + SHOW_INTERVAL) continue;
        this.show(found);
        shownAt = performance.now();
      }
    } catch {
      if (serial === this.searches) this.progress = "failed";
    }
    if (serial !== this.searches) return;
    if (this.progress === "searching") this.progress = "done";
    this.show(found);
  }

  /** Searches again, if the connection failed the last time. */
  mend() {
    if (this.progress === "failed") this.search(this.zone);
  }

  /** @param {Events} events */
  show(events) {
    events.arrange();
    this.events = events;
    const { count } = events;
    const counted = `${count || "No"} ${count === 1 ? "event" : "events"}${this.zone ? " here" : ""}`;
    setText(page.count, { searching: "Searching\u2026", done: counted, failed: "Search failed" }[this.progress]);
    page.events.hidden = !count && !this.zone;
    this.drawMarks();
  }

  drawMarks() {
    const { index, header } = this.timeline.file;
    const thinned = index.segments.flatMap(({ isThinned, ticks }) =>
      isThinned && ticks ? [{ start: ticks[0] * header.timeBase, end: ticks[1] * header.timeBase }] : [],
    );
    this.draw(page.marks, this.events.busy, getComputedStyle(page.marks).color, NARROWEST_MARK);
    this.draw(page.thinned, thinned, "#000", 1);
  }

  /** @param {HTMLCanvasElement} canvas @param {Period[]} periods @param {string} colour @param {number} least pixels of a mark */
  draw(canvas, periods, colour, least) {
    const { start, end } = this.timeline;
    Object.assign(canvas, { width: canvas.clientWidth * devicePixelRatio, height: 1 });
    const context = /** @type {CanvasRenderingContext2D} */ (canvas.getContext("2d"));
    const narrowest = least * devicePixelRatio;
    context.fillStyle = colour;
    for (const period of periods) {
      const [left, right] = [period.start, period.end].map(
        (second) => (canvas.width * (second - start)) / (end - start),
      );
      context.fillRect(Math.min(left, canvas.width - narrowest), 0, Math.max(right - left, narrowest), 1);
    }
  }

  close() {
    this.searches++;
    this.observer.disconnect();
    page.marks.width = page.thinned.width = 0;
    page.events.hidden = true;
  }
}
