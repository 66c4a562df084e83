/** Finds when objects were in the picture, or in a zone of it. No picture is decoded. */

import { boxesAt } from "./boxes.js";
import { listOf } from "./bytes.js";
import { nullIfDamaged } from "./errors.js";
import { contains, overlaps, upright } from "./upright.js";

/** @import {Entry} from "./chunks.js" */
/** @import {Timeline} from "./timeline.js" */
/** @import {Rectangle} from "./upright.js" */
/** @typedef {{track: number, first: number, last: number}} Sighting A track's first and last frame. */

const READERS = 4; // segments that are read at once

/** @param {Timeline} timeline @param {Entry} entry @param {Rectangle | null} zone @returns {Promise<Sighting[]>} */
async function sightingsIn(timeline, entry, zone) {
  const { header } = timeline.file;
  const passages = (await timeline.opening(entry).catch(nullIfDamaged))?.passages ?? [];
  return passages.flatMap((passage) => {
    const isInside = (/** @type {number} */ frame) =>
      boxesAt([passage], frame, header).some((box) => !zone || overlaps(zone, upright(box, header)));
    const inside = listOf(entry.frames, isInside);
    const [first, last] = [inside.indexOf(true), inside.lastIndexOf(true)];
    return first < 0 ? [] : [{ track: passage.track, first: entry.start + first, last: entry.start + last }];
  });
}

/**
 * Yields sightings as they are found; a track may have several.
 * The index settles most. A segment is read only if the index lacks it, or a track there crosses the zone's edge.
 * @param {Timeline} timeline @param {Rectangle | null} zone @returns {AsyncGenerator<Sighting[]>}
 */
export async function* search(timeline, zone) {
  const { index, header, version } = timeline.file;
  if (version < 3) return;
  await index.readUntil();
  const doubtful = new Set(index.segments.filter((segment) => !segment.isListed));
  const certain = [];
  for (const extent of index.extents) {
    const way = upright(extent, header);
    if (!zone || contains(zone, way)) certain.push(extent);
    else if (overlaps(zone, way)) for (const each of index.between(extent.first, extent.last)) doubtful.add(each);
  }
  yield certain;
  const segments = [...doubtful].sort((one, other) => one.start - other.start);
  for (let at = 0; at < segments.length; at += READERS) {
    const readings = segments.slice(at, at + READERS).map((entry) => sightingsIn(timeline, entry, zone));
    yield (await Promise.all(readings)).flat();
  }
}
