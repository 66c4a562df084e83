/** A file's events. Each is the stay of one object in the picture, or in a zone. */

/** @import {Sighting} from "./search.js" */
/** @import {Timeline} from "./timeline.js" */
/** @typedef {{start: number, end: number}} Period In seconds. */

const MARGIN = 1; // seconds before and after an event that do not count as quiet
const TOGETHER = 0.5; // seconds within which objects that appear make one stop

export class Events {
  /** @type {Map<number, Sighting>} By track. */
  stays = new Map();
  /** @type {number[]} The frames at which objects appear, in order. */
  stops = [];
  /** @type {Period[]} In which there are objects, in order and apart. */
  busy = [];

  /** @param {Timeline} timeline */
  constructor(timeline) {
    this.timeline = timeline;
  }

  get count() {
    return this.stays.size;
  }

  /** Takes sightings in. They count after the next `arrange`. @param {Sighting[]} sightings */
  add(sightings) {
    for (const { track, first, last } of sightings) {
      const known = this.stays.get(track) ?? { first, last };
      this.stays.set(track, { track, first: Math.min(first, known.first), last: Math.max(last, known.last) });
    }
  }

  arrange() {
    this.stops = [];
    this.busy = [];
    let latestStop = -Infinity;
    for (const { first, last } of [...this.stays.values()].sort((one, other) => one.first - other.first)) {
      const [start, end] = [this.timeline.spanNear(first)[0], this.timeline.spanNear(last)[1]];
      if (start >= latestStop + TOGETHER) {
        this.stops.push(first);
        latestStop = start;
      }
      const before = this.busy.at(-1);
      if (before && start <= before.end) before.end = Math.max(before.end, end);
      else this.busy.push({ start, end });
    }
  }

  /** @param {number} frame */
  stopAfter(frame) {
    return this.stops.find((stop) => stop > frame);
  }

  /** @param {number} frame */
  stopBefore(frame) {
    return this.stops.findLast((stop) => stop < frame);
  }

  /** Returns the second at which a quiet ends, which may be Infinity; or null if it is not quiet. @param {number} second */
  endOfQuiet(second) {
    const next = this.busy.find((period) => second < period.end + MARGIN)?.start ?? Infinity;
    return next - second > 2 * MARGIN ? next - MARGIN : null; // a short quiet is not worth a seek
  }
}
