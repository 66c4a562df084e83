/** Writes fragmented MP4 with one track; see ISO/IEC 14496-12. */

import { joined } from "./bytes.js";

/** @import {Colour} from "./av1.js" */
/** @import {Bytes} from "./bytes.js" */
/** @import {Header} from "./container.js" */
/** @typedef {{data: Bytes, duration: number, isSync: boolean}} Sample */
/** @typedef {Bytes | number[]} Data */

const ONE = 1 << 16; // in a matrix, a size or a rate
const ASPECT_UNIT = 10_000;
const [SYNC, NOT_SYNC] = [0x02000000, 0x01010000]; // flags of a sample

/** @param {string} text */
export const letters = (text) => Array.from(text, (letter) => letter.charCodeAt(0));
/** @param {number[]} values */
export const shorts = (...values) => values.flatMap((value) => [(value >> 8) & 255, value & 255]);
/** @param {number[]} values */
export const words = (...values) => values.flatMap((value) => shorts(value >> 16, value));
/** @param {number} count */
const zeros = (count) => new Uint8Array(count);

/** @param {string} name @param {Data[]} parts */
export function box(name, ...parts) {
  const content = joined(parts);
  return joined([words(8 + content.length), letters(name), content]);
}

/** @param {number} turns quarters, against the clock */
function matrix(turns) {
  const [cos, sin] = [
    [ONE, 0],
    [0, -ONE],
    [-ONE, 0],
    [0, ONE],
  ][turns];
  return words(cos, sin, 0, -sin, cos, 0, 0, 0, 1 << 30);
}

/** @param {"vide" | "soun"} kind @param {Bytes} entry @param {number} timescale */
function initialisation(kind, entry, timescale, { width = 0, height = 0, turns = 0 } = {}) {
  const empty = ["stts", "stsc", "stco"].map((name) => box(name, zeros(8)));
  const tables = box("stbl", box("stsd", words(0, 1), entry), ...empty, box("stsz", zeros(12)));
  const place = box("dinf", box("dref", words(0, 1), box("url ", words(1))));
  const media = box(
    "mdia",
    box("mdhd", words(0, 0, 0, timescale, 0, 0x55c40000)), // of no language
    box("hdlr", zeros(8), letters(kind), zeros(13)),
    box("minf", kind === "vide" ? box("vmhd", words(1, 0, 0)) : box("smhd", zeros(8)), place, tables),
  );
  const track = box("tkhd", words(3, 0, 0, 1), zeros(24), matrix(turns), words(width * ONE, height * ONE));
  const movie = box("mvhd", words(0, 0, 0, timescale, 0, ONE, 1 << 24, 0, 0), matrix(0), zeros(24), words(2));
  const defaults = box("mvex", box("trex", words(0, 1, 1, 0, 0, 0)));
  return joined([
    box("ftyp", letters("iso6"), zeros(4), letters("iso6mp41")),
    box("moov", movie, box("trak", track, media), defaults),
  ]);
}

/** Returns what comes before fragments of AV1. @param {Header} header @param {Bytes} record @param {Colour} colour @param {number} timescale */
export function videoInitialisation({ width, height, aspect, orientation }, record, colour, timescale) {
  const entry = box(
    "av01",
    words(0, 1, 0, 0, 0, 0),
    shorts(width, height, 72, 0, 72, 0, 0, 0, 1), // the dots an inch, and one frame a sample
    zeros(32),
    shorts(24, -1),
    box("av1C", record),
    box("colr", letters("nclx"), shorts(colour.primaries, colour.transfer, colour.matrix), [colour.isFull ? 128 : 0]),
    box("pasp", words(Math.round(aspect * ASPECT_UNIT), ASPECT_UNIT)),
  );
  return initialisation("vide", entry, timescale, { width: width * aspect, height, turns: orientation & 3 });
}

/** Returns what comes before fragments of sound. @param {string} name @param {Bytes} setup its box @param {number} channels @param {number} rate */
export function soundInitialisation(name, setup, channels, rate) {
  const entry = box(name, words(0, 1, 0, 0), shorts(channels, 16, 0, 0, rate < ONE ? rate : 0, 0), setup);
  return initialisation("soun", entry, rate);
}

/** @param {number} start the tick of the first sample @param {Sample[]} samples */
export function fragment(start, samples) {
  const rows = joined(
    samples.map(({ data, duration, isSync }) => words(duration, data.length, isSync ? SYNC : NOT_SYNC)),
  );
  const head = (/** @type {number} */ dataOffset) =>
    box(
      "moof",
      box("mfhd", words(0, 1)),
      box(
        "traf",
        box("tfhd", words(0x20000, 1)), // offsets count from this fragment
        box("tfdt", words(1 << 24, Math.floor(start / 2 ** 32), start % 2 ** 32)),
        box("trun", words(0x701, samples.length, dataOffset), rows),
      ),
    );
  return joined([head(head(0).length + 8), box("mdat", joined(samples.map((sample) => sample.data)))]);
}
