/** The segments of version 3, and the sprites and parameters that they share. */

import { readPassages } from "./boxes.js";
import { Cursor } from "./bytes.js";
import { readSegmentHeader, readSpriteHeader } from "./chunk-headers.js";
import { check } from "./errors.js";
import { readPatches } from "./patches.js";
import {
  countShowings,
  decoded,
  readGains,
  readMotion,
  readOverlays,
  readPerFrame,
  readRestoration,
  readTicks,
  readUnits,
} from "./syntax.js";

/** @import {Bytes} from "./bytes.js" */
/** @import {SubstreamHeader} from "./chunk-headers.js" */
/** @import {Header} from "./container.js" */
/** @import {CodedBackground, KeySprite, Segment, Sprite, Substream} from "./syntax.js" */
/** @typedef {ReturnType<typeof readParameters>} Parameters */
/** @typedef {{parameters: Parameters | null, sprites: (Sprite | KeySprite)[]}} Shared What a substream names. */

/** @param {Bytes} content @param {Header} header @returns {Sprite | KeySprite} */
export function readSprite(content, header) {
  const cursor = new Cursor(content);
  const { id, isKey, texture, width, height, pictureBytes, referenceId } = readSpriteHeader(cursor.blob());
  const picture = { id, texture, width, height, units: readUnits(cursor.take(pictureBytes)) };
  if (isKey) {
    const depth = cursor.number();
    const fits = width === header.width && height === header.height && (depth === 10 || depth === header.depth);
    check(fits, "a key sprite has the wrong size or format");
    return { ...picture, depth };
  }
  return decoded(cursor.rest(), (coded) => {
    const [showings, fieldCount, spacingLog2] = coded.raw(3);
    check(showings >= 1 && showings <= 4096, "a sprite is outside the limits");
    const gains = texture === "av1" ? readGains(coded, picture) : null;
    let reference = null;
    if (referenceId !== undefined) {
      const [x, y] = coded.raw(2);
      reference = { id: referenceId, x: 2 * x, y: 2 * y };
    }
    return { ...picture, gains, reference, ...readMotion(coded, picture, showings, fieldCount, spacingLog2) };
  });
}

/** @param {Bytes} content @param {Header} header */
export function readParameters(content, header) {
  const cursor = new Cursor(content);
  cursor.blob(); // the chunk header
  const [filter, overlays] = [cursor.blob(), cursor.blob()];
  const sharedCount = cursor.number(0, 128);
  const units = readUnits(cursor.rest());
  check(units.length >= sharedCount && units.length <= 512, "the parameters are outside the limits");
  return {
    restoration: filter.length ? decoded(filter, readRestoration) : null,
    overlays: overlays.length ? decoded(overlays, (coded) => readOverlays(coded, header)) : [],
    sharedUnits: units.slice(0, sharedCount),
    units,
  };
}

/** @param {Cursor} cursor @param {SubstreamHeader} stated @param {number} pictures @param {Shared} shared @returns {CodedBackground} */
function readBackground(cursor, stated, pictures, shared) {
  const sprites = shared.sprites.filter((sprite) => "curves" in sprite);
  check(sprites.length === shared.sprites.length, "a sprite is of the wrong kind");
  const [firstShowings, shown] = decoded(cursor.blob(), (coded) => [
    coded.raw(sprites.length),
    sprites.length > 1 ? coded.array(pictures) : new Int32Array(pictures),
  ]);
  for (const [index, count] of countShowings(shown, sprites.length).entries()) {
    const first = firstShowings[index];
    check(first >= 0 && first + count <= sprites[index].showings, "frames and sprites do not match");
  }
  const cellLog2 = cursor.number(3, 6);
  const maskData = new Cursor(cursor.take(stated.maskBytes));
  const masks = maskData.blob();
  const outlines = stated.hasOutlines ? maskData.rest() : null;
  return { shown, firstShowings, sprites, overlays: shared.parameters?.overlays ?? [], cellLog2, masks, outlines };
}

/** @param {SubstreamHeader} stated @param {Shared} shared */
function keySpriteOf(stated, { sprites: [sprite] }) {
  check("depth" in sprite && sprite.texture === stated.texture, "a sprite is of the wrong kind");
  return sprite;
}

/** @param {Cursor} cursor @param {SubstreamHeader} stated @param {Shared} shared @param {Header} header @returns {Substream} */
function readSubstream(cursor, stated, shared, header) {
  const { mode, texture } = stated;
  const { parameters } = shared;
  const pictures = cursor.number(1, 4096);
  const [skip, lead, flags] = [cursor.number(0, pictures - 1), cursor.number(0, 64), cursor.number(0, 3)];
  const flag = (flags & 1) === 1;
  const patches = flags & 2 ? readPatches(cursor.blob(), pictures, header) : [];
  const isWarped = mode !== "plain" && mode !== "fixed";
  const keySprite = mode === "fixed" ? keySpriteOf(stated, shared) : null;
  const background = isWarped ? readBackground(cursor, stated, pictures, shared) : null;
  const ownUnits = readUnits(cursor.take(stated.layerBytes), parameters?.units);
  const layer = [...(keySprite?.units ?? []), ...(parameters?.sharedUnits ?? []), ...ownUnits];
  const restoration = !isWarped || mode === "sprite" ? (parameters?.restoration ?? null) : null;
  const layerDepth = mode === "sprite" || (flag && !isWarped) ? 10 : header.depth;
  const hides = mode === "sprite" && flag;
  return { pictures, skip, lead, mode, texture, hides, restoration, background, keySprite, layerDepth, layer, patches };
}

/** Reads when a segment's frames start, and stops after that. @param {Cursor} cursor at its content */
function readTiming(cursor) {
  const stated = readSegmentHeader(cursor.blob());
  const ticks = readTicks(cursor, stated.tick, stated.frames);
  return { ...stated, ticks };
}

/** Reads a segment as far as its objects, which is all that needs no other chunk. @param {Cursor} cursor at its content */
export function readThroughObjects(cursor) {
  const timing = readTiming(cursor);
  const repeats = readPerFrame(cursor.blob(), timing.frames);
  const objects = cursor.blob();
  return { ...timing, repeats, passages: objects.length ? decoded(objects, readPassages) : null };
}

/** Returns the picture that each frame shows. @param {Int32Array} owners @param {Int32Array} repeats @param {Substream[]} substreams */
function shownPictures(owners, repeats, substreams) {
  const latest = substreams.map(({ skip }) => skip - 1);
  return owners.map((owner, frame) => {
    const { skip, pictures } = substreams[owner];
    check(repeats[frame] === 0 || repeats[frame] === 1, "a number is outside the limits");
    latest[owner] += 1 - repeats[frame];
    check(latest[owner] >= skip && latest[owner] < pictures, "a frame has no picture");
    return latest[owner];
  });
}

/** @param {Bytes} content @param {Header} header @param {(stated: SubstreamHeader) => Promise<Shared>} sharedBy @returns {Promise<Segment>} */
export async function readSegment(content, header, sharedBy) {
  const cursor = new Cursor(content);
  const { start, ticks, clockOffset, runs, repeats, passages, substreams: stated } = readThroughObjects(cursor);
  const shared = await Promise.all(stated.map(sharedBy));
  const owners = Int32Array.from(runs.flatMap((run) => Array(run.frames).fill(run.substream)));
  const substreams = stated.map((each, index) => readSubstream(cursor, each, shared[index], header));
  const shown = shownPictures(owners, repeats, substreams);
  return { start, ticks, clockOffset, owners, shown, passages, substreams };
}
