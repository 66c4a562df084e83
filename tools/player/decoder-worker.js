/** A worker that decodes a file's frames, as many as the page asks for. */

import { boxesAt } from "./boxes.js";
import { composed, showsBackground } from "./composing.js";
import { clearDeparted } from "./departed.js";
import { plainError } from "./errors.js";
import { Filter } from "./filtering.js";
import { IndexProxy } from "./index-proxy.js";
import { keepDecoders, Layer } from "./layers.js";
import { preloadKernels } from "./native.js";
import { patched } from "./patches.js";
import { Store } from "./store.js";
import { blankPicture } from "./texture.js";

/** @import {Box} from "./boxes.js" */
/** @import {Entry} from "./chunks.js" */
/** @import {Picture, View} from "./composing.js" */
/** @import {File} from "./container.js" */
/** @import {Answer} from "./index-proxy.js" */
/**
 * @typedef {object} Facts
 * @property {number} number
 * @property {number} time in seconds, as is the end
 * @property {number} end
 * @property {number | null} clockTime in seconds since 1970, if it is known
 * @property {Box[] | null} boxes null where objects were not looked for
 */
/** @typedef {Picture & Facts} Frame */
/** @typedef {Omit<File, "index" | "metadata">} OpenFile */
/** @typedef {{run: number, frame: number, view: View}} Start */
/** @typedef {{file?: OpenFile, growth?: {size: number, frames: number}, start?: Start, more?: number, hurry?: boolean, answer?: Answer}} Order */

/** @type {OpenFile} */
let file;
/** @type {Store} */
let store;
const index = new IndexProxy((question) => self.postMessage({ question }));
const filter = new Filter();
let currentRun = 0;
let credit = 0; // frames that may be sent
let wake = () => {};
let lastTurn = Promise.resolve();

/** @param {Layer} layer @param {number} first @param {View} view */
function substreamPictures(layer, first, view) {
  const { substream } = layer;
  const findSprite = (/** @type {number} */ id) => store.referenceSprite(id);
  const compose = (/** @type {number} */ start) => composed(layer, start, file.header, view, findSprite);
  if (showsBackground(substream, view)) return compose(first);
  const { restoration, patches } = substream;
  const isFiltered = restoration && (view !== "panorama" || !substream.background);
  const pictures = isFiltered ? filter.restored(compose, first, substream.pictures, restoration) : compose(first);
  return patches?.length ? patched(pictures, first, patches, file.header) : pictures;
}

/** @param {Picture} picture */
function copyOf(picture) {
  const planes = blankPicture(file.header);
  for (const [at, plane] of planes.entries()) plane.set(picture.planes[at]);
  return { ...picture, planes };
}

/** @param {Entry} entry @param {number} first @param {View} view @returns {AsyncGenerator<Frame>} */
async function* segmentFrames(entry, first, view) {
  const { start, ticks, clockOffset, owners, shown, passages, substreams } = await store.segment(entry);
  /** @type {Map<number, AsyncGenerator<Picture>>} By substream, as is the next. */
  const begun = new Map();
  /** @type {Map<number, Picture>} Copies for the frames that repeat, since a frame's planes go to the page. */
  const repeated = new Map();
  try {
    for (let frame = first; frame < owners.length; frame++) {
      const owner = owners[frame];
      const pictures =
        begun.get(owner) ??
        substreamPictures(new Layer(start, owner, substreams[owner], file.header), shown[frame], view);
      begun.set(owner, pictures);
      const { fineLuma: _, ...picture } = repeated.get(owner) ?? (await pictures.next()).value;
      const next = owners.indexOf(owner, frame + 1);
      repeated.delete(owner);
      if (next < 0) await pictures.return(null);
      else if (shown[next] === shown[frame]) repeated.set(owner, copyOf(picture));
      const [time, end] = ticks.slice(frame, frame + 2).map((tick) => tick * file.header.timeBase);
      const clockTime = clockOffset === null ? null : clockOffset + time;
      const boxes = passages && boxesAt(passages, frame, file.header);
      if (picture.layer && boxes) clearDeparted(picture.planes, picture.layer, boxes, file.header);
      yield { ...picture, layer: undefined, number: start + frame, time, end, clockTime, boxes };
    }
  } finally {
    for (const pictures of begun.values()) await pictures.return(null);
  }
}

/** Waits until a frame may be sent. Returns false if another run has started. @param {number} run */
async function takeCredit(run) {
  while (run === currentRun && credit <= 0) {
    await new Promise((resolve) => {
      wake = () => resolve(null);
    });
  }
  if (run === currentRun) credit--;
  return run === currentRun;
}

/** Waits until no other run decodes, so that quick seeks pile nothing up. Returns what ends this run's turn. */
async function takeTurn() {
  const before = lastTurn;
  let endTurn = () => {};
  lastTurn = new Promise((resolve) => {
    endTurn = resolve;
  });
  await before;
  return endTurn;
}

/** Starts to read the segment that has a frame. Whoever needs it gets any error. @param {number} frame */
function prefetch(frame) {
  const reading = index.segmentWith(frame).then((entry) => store.segment(entry));
  reading.catch(() => {});
}

/** Sends frames until the file ends or another run starts. @param {Start} start */
async function send({ run, frame: sought, view }) {
  /** @type {Entry | null} */
  let entry = null;
  let endTurn = () => {};
  let spritePlanes; // of the panorama that the page has
  try {
    for (let first = sought; first < file.frames; ) {
      entry = null;
      entry = await index.segmentWith(first);
      if (run !== currentRun) return;
      const after = entry.start + entry.frames;
      await store.segment(entry); // a slow server must not hold up the next run
      endTurn = await takeTurn();
      if (run !== currentRun) return;
      if (first === sought) keepDecoders(entry.start, after);
      for await (const frame of segmentFrames(entry, first - entry.start, view)) {
        if (!(await takeCredit(run))) return;
        if (frame.panorama?.planes === spritePlanes) frame.panorama = undefined;
        spritePlanes = frame.panorama?.planes ?? spritePlanes;
        self.postMessage({ run, frame }, { transfer: [frame.planes[0].buffer] });
        if (frame.number === first && after < file.frames) prefetch(after);
      }
      endTurn();
      first = after;
    }
  } catch (error) {
    const { name, message } = plainError(error);
    const end = name === "Damage" && entry ? await store.endOfDamage(entry, file.frames) : 0;
    const place = end ? `frames ${entry?.start} to ${end - 1}: ` : "";
    self.postMessage({ run, error: { name, message: place + message }, end });
  } finally {
    endTurn();
  }
}

const kernelsLoaded = preloadKernels();

self.onmessage = (/** @type {MessageEvent<Order>} */ { data }) => {
  if (data.answer) return index.receive(data.answer);
  if (data.file) {
    file = data.file;
    store = new Store(file, index, kernelsLoaded());
    filter.shape = file.header;
    self.postMessage({}); // a sign of life
  }
  if (data.growth) {
    file.frames = data.growth.frames;
    Object.assign(file.source, { size: data.growth.size });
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
