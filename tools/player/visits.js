/** A file's visits: its tracks, joined and scored. This is the twin of `obvc.objects.visits`. */

/** @import {Header} from "./container.js" */
/** @import {Extent} from "./index-parts.js" */
/** @import {Verdict} from "./chunk-headers.js" */

const LISTED = 50; // the score from which a visit is an event
const VISIT_SECONDS = 1;
const VISIT_WAY = 0.012;
const WIDE_WAY = 0.12;

/** Returns one extent for each track. @param {Extent[]} extents */
export function merged(extents) {
  /** @type {Map<number, Extent>} */
  const wholes = new Map();
  for (const extent of extents) {
    const whole = wholes.get(extent.track) ?? { ...extent };
    for (const key of /** @type {const} */ (["first", "left", "top"])) whole[key] = Math.min(whole[key], extent[key]);
    for (const key of /** @type {const} */ (["last", "right", "bottom"]))
      whole[key] = Math.max(whole[key], extent[key]);
    wholes.set(extent.track, whole);
  }
  return [...wholes.values()];
}

/** Scores a track that has no verdict. @param {Extent} extent @param {Header} header @returns {Verdict} */
export function judged({ first, last, left, top, right, bottom }, { width, height, rate }) {
  const seconds = (last + 1 - first) / rate;
  const way = Math.max((right - left) * (bottom - top), 0) / (width * height);
  const odds = Math.max(Math.min(seconds / VISIT_SECONDS, way / VISIT_WAY), way / WIDE_WAY) ** 2;
  return { score: Math.floor((100 * odds) / (1 + odds)) };
}

/** Returns a number for its visit, for each track of a listed one. @param {Map<number, Verdict>} verdicts by track */
export function listedVisits(verdicts) {
  /** @type {Map<number, number>} */
  const parents = new Map();
  const rootOf = (/** @type {number} */ track) => {
    for (let parent = parents.get(track); parent !== undefined; parent = parents.get(track)) {
      const grandparent = parents.get(parent) ?? parent;
      parents.set(track, grandparent);
      track = grandparent;
    }
    return track;
  };
  for (const [track, { joins }] of verdicts) {
    const [own, other] = [rootOf(track), rootOf(joins ?? track)];
    if (own !== other) parents.set(own, other);
  }
  const listed = new Set([...verdicts].filter(([, { score }]) => score >= LISTED).map(([track]) => rootOf(track)));
  return new Map(
    [...verdicts.keys()].filter((track) => listed.has(rootOf(track))).map((track) => [track, rootOf(track)]),
  );
}
