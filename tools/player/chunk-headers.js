/** The chunk headers of segments and sprites in version 3, which the index repeats. */

import { Cursor, listOf } from "./bytes.js";
import { check, orNull } from "./errors.js";
import { checkSpriteSize, MODES, TEXTURES } from "./syntax.js";

/** @import {Bytes} from "./bytes.js" */
/** @typedef {ReturnType<typeof readSubstreamHeader>} SubstreamHeader */
/** @typedef {{score: number, joins?: number}} Verdict A track's score in percent, and another track of its visit. */

const VERDICTS_MARK = 86;
const THINNED = 2;
const LABEL_LETTERS = 64;

/** @param {Cursor} cursor */
function readSubstreamHeader(cursor) {
  const mode = MODES[cursor.number(0, MODES.length - 1)];
  const texture = TEXTURES[cursor.number(0, TEXTURES.length - 1)];
  const parameters = cursor.number();
  const hasOutlines = cursor.number(0, 1) === 1;
  const [maskBytes, layerBytes] = [cursor.number(), cursor.number()];
  const [fewest, most] = mode === "plain" ? [0, 0] : mode === "fixed" ? [1, 1] : [1, 256];
  const spriteIds = listOf(cursor.number(fewest, most), () => cursor.signed());
  const parametersId = parameters ? parameters - 1 : null;
  return { mode, texture, parametersId, hasOutlines, maskBytes, layerBytes, spriteIds };
}

/** Reads what follows the runs. Returns what gives each track's verdict, and whether it is thinned. @param {Cursor} cursor */
function readVerdicts(cursor) {
  cursor.number(); // the CRF
  cursor.number(VERDICTS_MARK, VERDICTS_MARK);
  const usual = { score: cursor.number(0, 100) };
  /** @type {Map<number, Verdict>} */
  const others = new Map();
  for (let count = cursor.number(); count; count--) {
    const [track, score, link] = [cursor.number(), cursor.number(0, 100), cursor.signed()];
    listOf(cursor.number(0, LABEL_LETTERS), () => cursor.number());
    others.set(track, { score, joins: track + link });
  }
  const verdictOf = (/** @type {number} */ track) => others.get(track) ?? usual;
  return { verdictOf, isThinned: Boolean(cursor.number() & THINNED) };
}

/** `clockOffset` is the clock time of tick 0, in seconds since 1970, or null. @param {Bytes} data */
export function readSegmentHeader(data) {
  const cursor = new Cursor(data);
  const [start, frames] = [cursor.number(0, 2 ** 40), cursor.number(1, 4096)];
  const [tick, duration] = [cursor.signed(), cursor.number()];
  const clockOffset = cursor.number(0, 1) ? cursor.signed() / 1e6 : null;
  const substreams = listOf(cursor.number(1, 256), () => readSubstreamHeader(cursor));
  const runs = listOf(cursor.number(1, frames), () => ({
    frames: cursor.number(1),
    substream: cursor.number(0, substreams.length - 1),
    camera: cursor.number(),
  }));
  check(runs.reduce((sum, run) => sum + run.frames, 0) === frames, "frames and substreams do not match");
  const verdicts = cursor.left > 1 ? orNull(() => readVerdicts(cursor)) : null;
  return { start, frames, tick, duration, clockOffset, substreams, runs, verdicts };
}

/** @param {Bytes} data */
export function readSpriteHeader(data) {
  const cursor = new Cursor(data);
  const id = cursor.signed();
  const isKey = cursor.number(0, 1) === 1;
  const texture = TEXTURES[cursor.number(0, TEXTURES.length - 1)];
  const [width, height] = [cursor.number(), cursor.number()];
  checkSpriteSize(width, height);
  cursor.number(); // its camera
  const pictureBytes = cursor.number(1);
  const referenceId = cursor.number(0, texture === "av1" && !isKey ? 1 : 0) ? cursor.signed() : undefined;
  return { id, isKey, texture, width, height, pictureBytes, referenceId };
}
