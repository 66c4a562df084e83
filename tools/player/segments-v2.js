/** The segments of versions 1 and 2, each of which holds its own sprites and parameters. */

import { Cursor, listOf } from "./bytes.js";
import { check } from "./errors.js";
import {
  checkSpriteSize,
  countShowings,
  decoded,
  MODES,
  readGains,
  readMotion,
  readOverlays,
  readRestoration,
  readTicks,
  readUnits,
  TEXTURES,
} from "./syntax.js";

/** @import {Bytes} from "./bytes.js" */
/** @import {Header} from "./container.js" */
/** @import {Coded} from "./native.js" */
/** @import {CodedBackground, Segment, Sprite, Substream} from "./syntax.js" */

const INTERLEAVED = 127;

/** Reads the start of a segment, up to when its frames start. @param {Cursor} cursor */
export function readOpening(cursor) {
  const start = cursor.number();
  const frames = cursor.number(1, 4096);
  const mode = cursor.number();
  const kind = cursor.number(); // the texture coder, or the count of substreams
  return { start, frames, mode, kind, ticks: readTicks(cursor, cursor.signed(), frames) };
}

/** @param {Coded} coded @param {Bytes[]} supply of units @param {number} showings @param {string} texture @param {Header} header @returns {Sprite} */
function readSprite(coded, supply, showings, texture, header) {
  const [id, width, height, unitCount] = coded.raw(4);
  checkSpriteSize(width, height);
  check(unitCount > 0 && unitCount <= supply.length, "a sprite is outside the limits");
  const picture = { id, width, height, texture, units: supply.splice(0, unitCount) };
  const [fieldCount, spacingLog2] = coded.raw(2);
  const gains = header.version > 1 && texture === "av1" ? readGains(coded, picture) : null;
  const place = gains && coded.one() ? coded.raw(4) : null;
  const reference = place && { id: place[0], x: 2 * place[1], y: 2 * place[2] };
  return { ...picture, gains, reference, ...readMotion(coded, picture, showings, fieldCount, spacingLog2) };
}

/** @param {Cursor} cursor @param {number} frames @param {string} texture @param {Header} header @returns {CodedBackground} */
function readBackground(cursor, frames, texture, header) {
  const supply = readUnits(cursor.blob());
  const background = decoded(cursor.blob(), (coded) => {
    const count = coded.one(1, 256);
    const shown = coded.array(frames);
    const sprites = countShowings(shown, count).map((each) => readSprite(coded, supply, each, texture, header));
    return { shown, firstShowings: new Int32Array(count), sprites, overlays: readOverlays(coded, header) };
  });
  const [cellLog2, masks, outlines] = [cursor.number(3, 6), cursor.blob(), cursor.blob()];
  return { ...background, cellLog2, masks, outlines: outlines.length ? outlines : null };
}

/** @param {Bytes} payload @param {Header} header @returns {Substream} */
function readSubstream(payload, header) {
  const cursor = new Cursor(payload);
  const opening = readOpening(cursor);
  const [pictures, mode, texture] = [opening.frames, MODES[opening.mode], TEXTURES[opening.kind]];
  check(mode && mode !== "fixed" && texture, "unknown mode or texture coder");
  const isV2 = header.version > 1;
  const fine = isV2 && mode === "plain" && header.depth === 8 && cursor.number(0, 1) === 1;
  const hides = mode === "sprite" && (!isV2 || cursor.number(0, 1) === 1);
  const filter = isV2 && (mode === "plain" || mode === "sprite") ? cursor.blob() : null;
  if (isV2) cursor.blob(); // the cameras
  const spriteTexture = isV2 && mode === "sprite" ? "av1" : texture;
  const background = mode === "plain" ? null : readBackground(cursor, pictures, spriteTexture, header);
  const restoration = filter?.length ? decoded(filter, (coded) => readRestoration(coded, true)) : null;
  const layerDepth = fine || mode === "sprite" ? 10 : header.depth;
  const lead = mode === "sprite" ? 1 : 0;
  const layer = readUnits(cursor.rest());
  return { pictures, skip: 0, lead, mode, texture, hides, restoration, background, keySprite: null, layerDepth, layer };
}

/** A segment that is not interleaved is its own one substream. @param {Bytes} payload @param {Header} header @returns {Segment} */
export function readSegmentV2(payload, header) {
  const cursor = new Cursor(payload);
  const { start, frames, mode, kind, ticks } = readOpening(cursor);
  const isInterleaved = mode === INTERLEAVED && header.version > 1;
  check(!isInterleaved || (kind >= 2 && kind <= 256), "the substreams are outside the limits");
  const owners = isInterleaved ? decoded(cursor.blob(), (coded) => coded.array(frames)) : new Int32Array(frames);
  const payloads = isInterleaved ? listOf(kind, () => cursor.blob()) : [payload];
  const substreams = payloads.map((each) => readSubstream(each, header));
  const counts = substreams.map(() => 0);
  const shown = owners.map((owner) => counts[owner]++);
  const matches = substreams.every((substream, index) => substream.pictures === counts[index]);
  check(matches && owners.every((owner) => substreams[owner]), "frames and substreams do not match");
  return { start, ticks, clockOffset: null, owners, shown, passages: null, substreams };
}
