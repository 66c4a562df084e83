/** A worker that decodes a file's frames, as many as the page asks for. */

import { composed } from "./composing.js";
import { entryOf, readChunk } from "./container.js";
import { check, plainError } from "./errors.js";
import { Filter } from "./filtering.js";
import { loadKernels } from "./native.js";
import { readInterleaved } from "./syntax.js";

/** @import {Picture, View} from "./composing.js" */
/** @import {Entry, File} from "./container.js" */
/** @import {Segment} from "./syntax.js" */
/** @typedef {Picture & {number: number, time: number, end: number}} Frame Its times are seconds. */
/** @typedef {{file?: File, start?: {run: number, frame: number, view: View}, more?: number, hurry?: boolean}} Order */

const KEPT_SEGMENTS = 4;

/** @type {File} */
let file;
const filter = new Filter();
/** @type {Map<Entry, Promise<ReturnType<typeof readInterleaved>>>} */
const segments = new Map();
let currentRun = 0;
let credit = 0; // frames that may be sent
let wake = () => {};

/** @param {Entry} entry */
async function parse(entry) {
  const [{ tag, payload }] = await Promise.all([readChunk(file, entry), loaded]);
  check(tag === "SEGM", "the index disagrees");
  const interleaved = readInterleaved(payload, file.header);
  check(interleaved.start === entry.start && interleaved.owners.length === entry.frames, "the index disagrees");
  return interleaved;
}

/** @param {Entry} entry */
function segmentOf(entry) {
  const interleaved = segments.get(entry) ?? parse(entry);
  interleaved.catch(() => segments.delete(entry));
  segments.delete(entry);
  segments.set(entry, interleaved);
  for (const old of [...segments.keys()].slice(0, -KEPT_SEGMENTS)) segments.delete(old);
  return interleaved;
}

/** Returns a sprite that another is predicted from. @param {number} id */
async function findSprite(id) {
  const { substreams } = await segmentOf(entryOf(file, id));
  const sprite = substreams
    .flatMap((substream) => substream.background?.sprites ?? [])
    .findLast((each) => each.id === id);
  check(sprite, `it needs sprite ${id}, which does not exist`);
  return sprite;
}

/** @param {Segment} segment @param {number} first @param {View} view */
function substreamPictures(segment, first, view) {
  const compose = (/** @type {number} */ start) => composed(segment, start, file.header, view, findSprite);
  const isFiltered = view !== "background" && (view !== "panorama" || !segment.background);
  return segment.restoration && isFiltered
    ? filter.restored(compose, first, segment.frames, segment.restoration)
    : compose(first);
}

/** @param {Entry} entry @param {number} first @param {View} view @returns {AsyncGenerator<Frame>} */
async function* segmentFrames(entry, first, view) {
  const { ticks, owners, substreams } = await segmentOf(entry);
  /** @type {Map<number, AsyncGenerator<Picture>>} */
  const begun = new Map();
  try {
    for (let index = first; index < owners.length; index++) {
      const owner = owners[index];
      const passed = () => owners.subarray(0, index).filter((each) => each === owner).length;
      const pictures = begun.get(owner) ?? substreamPictures(substreams[owner], passed(), view);
      begun.set(owner, pictures);
      const { fineLuma: _, ...picture } = (await pictures.next()).value;
      if (!owners.includes(owner, index + 1)) await pictures.return(null);
      const [time, end] = ticks.slice(index, index + 2).map((tick) => tick * file.header.timeBase);
      yield { ...picture, number: entry.start + index, time, end };
    }
  } finally {
    for (const pictures of begun.values()) await pictures.return(null);
  }
}

/** Sends frames until the file ends or another run starts. @param {NonNullable<Order["start"]>} start */
async function send({ run, frame, view }) {
  let entry = entryOf(file, frame);
  try {
    for (entry of file.segments.filter((each) => each.start + each.frames > frame)) {
      const after = entry.start + entry.frames;
      for await (const each of segmentFrames(entry, Math.max(frame - entry.start, 0), view)) {
        while (run === currentRun && credit <= 0) {
          await new Promise((resolve) => {
            wake = () => resolve(null);
          });
        }
        if (run !== currentRun) return;
        credit--;
        self.postMessage({ run, frame: each }, { transfer: [each.planes[0].buffer] });
        if (after < file.frames && each.number === Math.max(entry.start, frame)) segmentOf(entryOf(file, after));
      }
    }
  } catch (error) {
    const { name, message } = plainError(error);
    const place = name === "Damage" ? `frames ${entry.start} to ${entry.start + entry.frames - 1}: ` : "";
    self.postMessage({ run, error: { name, message: place + message } });
  }
}

const loaded = loadKernels();

self.onmessage = (/** @type {MessageEvent<Order>} */ { data }) => {
  if (data.file) {
    file = data.file;
    filter.shape = file.header;
  }
  if (data.start) {
    currentRun = data.start.run;
    credit = 0;
    send(data.start);
  }
  credit += data.more ?? 0;
  filter.isSkipped = data.hurry ?? false;
  wake();
};
