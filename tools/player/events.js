/** A file's events. Each is the stay of one visitor in the picture, or in a zone. */

/** @import {Sighting} from "./search.js" */
/** @import {Timeline} from "./timeline.js" */
/** @typedef {{start: number, end: number}} Period In seconds. */

const MARGIN = 1; // seconds before and after an event that do not count as quiet
const SHORTEST_ABSENCE = 1; // seconds between two stays of a visitor
const TOGETHER = 0.5; // seconds within which objects that appear make one stop

export class Events {
  /** @type {Sighting[]} */
  sightings = [];
  count = 0;
  /** @type {number[]} The frames at which objects appear, in order. */
  stops = [];
  /** @type {Period[]} In which there are objects, in order and apart. */
  busy = [];

  /** @param {Timeline} timeline */
  constructor(timeline) {
    this.timeline = timeline;
  }

  /** Takes sightings in. They count after the next `arrange`. @param {Sighting[]} sightings */
  add(sightings) {
    for (const sighting of sightings) this.sightings.push(sighting);
  }

  /** Returns the sightings in order, with those of one stay joined. */
  stays() {
    const absence = SHORTEST_ABSENCE * this.timeline.file.header.rate;
    /** @type {Map<number, Sighting>} */
    const latest = new Map();
    const stays = [];
    for (const sighting of this.sightings.sort((one, other) => one.first - other.first)) {
      const before = latest.get(sighting.visit);
      if (before && sighting.first - before.last - 1 < absence) before.last = Math.max(before.last, sighting.last);
      else {
        const stay = { ...sighting };
        stays.push(stay);
        latest.set(stay.visit, stay);
      }
    }
    return stays;
  }

  arrange() {
    const stays = this.stays();
    this.count = stays.length;
    this.stops = [];
    this.busy = [];
    let latestStop = -Infinity;
    for (const { first, last } of stays) {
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
