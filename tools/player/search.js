/** Finds when visitors were in the picture, or in a zone of it. No picture is decoded. */

import { boxesAt } from "./boxes.js";
import { readSegmentHeader } from "./chunk-headers.js";
import { nullIfDamaged } from "./errors.js";
import { contains, overlaps, upright } from "./upright.js";
import { judged, listedVisits, merged } from "./visits.js";

/** @import {Entry} from "./chunks.js" */
/** @import {Extent} from "./index-parts.js" */
/** @import {Timeline} from "./timeline.js" */
/** @import {Rectangle} from "./upright.js" */
/** @typedef {{visit: number, first: number, last: number}} Sighting Frames in a row in which a visitor is there. */

const READERS = 4; // segments that are read at once

/** Returns an extent for each run of a track's frames in the zone.
 * @param {Timeline} timeline @param {Entry} entry @param {Rectangle | null} zone
 */
async function runsIn(timeline, entry, zone) {
  const { header } = timeline.file;
  const passages = (await timeline.opening(entry).catch(nullIfDamaged))?.passages ?? [];
  return passages.flatMap((passage) => {
    /** @type {Extent[]} */
    const runs = [];
    for (let frame = entry.start; frame < entry.start + entry.frames; frame++) {
      const [box] = boxesAt([passage], frame - entry.start, header);
      if (!box || (zone && !overlaps(zone, upright(box, header)))) continue;
      const goingOn = runs.at(-1)?.last === frame - 1 ? runs.splice(-1) : [];
      runs.push(...merged([...goingOn, { ...box, first: frame, last: frame }]));
    }
    return runs;
  });
}

/** @param {Timeline} timeline @param {Entry[]} segments @param {Rectangle | null} zone */
async function* runsInAll(timeline, segments, zone) {
  for (let at = 0; at < segments.length; at += READERS) {
    const readings = segments.slice(at, at + READERS).map((entry) => runsIn(timeline, entry, zone));
    yield (await Promise.all(readings)).flat();
  }
}

/** The segment with a track's last box has its verdict. @param {Timeline} timeline @param {Extent[]} extents */
function verdictsOf({ file: { index, header } }, extents) {
  /** @type {Map<Entry, ReturnType<typeof readSegmentHeader>>} */
  const heads = new Map();
  const verdictOf = (/** @type {Extent} */ extent) => {
    const [entry] = index.between(extent.last, extent.last);
    if (entry?.chunkHeader && !heads.has(entry)) heads.set(entry, readSegmentHeader(entry.chunkHeader));
    return heads.get(entry)?.verdicts?.verdictOf(extent.track) ?? judged(extent, header);
  };
  return new Map(merged(extents).map((extent) => [extent.track, verdictOf(extent)]));
}

/**
 * Yields sightings as they are found; a visit may have several.
 * The index settles most. A segment is read only if the index lacks it, or a track there crosses the zone's edge.
 * @param {Timeline} timeline @param {Rectangle | null} zone @returns {AsyncGenerator<Sighting[]>}
 */
export async function* search(timeline, zone) {
  const { index, header, version } = timeline.file;
  if (version < 3) return;
  await index.readUntil();
  const extents = [...index.extents];
  const unlisted = index.segments.filter((segment) => !segment.isListed);
  for await (const runs of runsInAll(timeline, unlisted, null)) for (const run of runs) extents.push(run);
  const visits = listedVisits(verdictsOf(timeline, extents));
  const sightingsOf = (/** @type {Extent[]} */ runs) =>
    runs.flatMap(({ track, first, last }) => {
      const visit = visits.get(track);
      return visit === undefined ? [] : [{ visit, first, last }];
    });
  /** @type {Set<Entry>} */
  const doubtful = new Set();
  const certain = [];
  for (const extent of extents.filter(({ track }) => visits.has(track))) {
    const way = upright(extent, header);
    if (!zone || contains(zone, way)) certain.push(extent);
    else if (overlaps(zone, way)) for (const each of index.between(extent.first, extent.last)) doubtful.add(each);
  }
  yield sightingsOf(certain);
  const segments = [...doubtful].sort((one, other) => one.start - other.start);
  for await (const runs of runsInAll(timeline, segments, zone)) yield sightingsOf(runs);
}
