/** The background and the masks of each frame of a segment. */

import { listOf } from "./bytes.js";
import { Cache } from "./cache.js";
import { curveValues, patternsOf, setMesh, within } from "./geometry.js";
import { Arena, Coded, kernels, withArena } from "./native.js";
import { spritePicture } from "./sprites.js";
import { cellCount } from "./syntax.js";
import { pictureBytes, planeShapes, sampleType } from "./texture.js";

/** @import {Bytes} from "./bytes.js" */
/** @import {Plane} from "./native.js" */
/** @import {FindSprite} from "./sprites.js" */
/** @import {CodedBackground, Sprite} from "./syntax.js" */
/** @import {Samples, Shape} from "./texture.js" */
/** @typedef {{arena: Arena, doubled: Plane[], patterns: Int32Array[][]}} Prepared A sprite that is ready to be warped. */

const LOOK_AHEAD = 30; // frames before its first that a sprite is decoded
const IDLE_BYTES = 128 << 20;

/** @type {Cache<Sprite, Prepared>} The sprites that no segment is using. The next one mostly needs them again. */
const idle = new Cache(IDLE_BYTES, (prepared) => prepared.arena.release());

/** @param {Sprite} sprite @param {Samples[]} picture @param {number} depth @returns {Prepared} */
function prepare(sprite, picture, depth) {
  const [arena, type] = [new Arena(), sampleType(depth)];
  const doubled = planeShapes({ ...sprite, depth }).map(([rows, columns], at) => {
    const plane = arena.plane(2 * rows, 2 * columns, type);
    withArena((lent) => kernels.upsample(lent.plane(rows, columns, type).set(picture[at]).address, plane.address));
    return plane;
  });
  return { arena, doubled, patterns: patternsOf(sprite) };
}

/** A sequence of masks, which is read forwards. */
export class Masks {
  /** @param {Bytes} data @param {number} rows @param {number} columns @param {boolean} temporal @param {Arena} arena */
  constructor(data, rows, columns, temporal, arena) {
    this.coded = new Coded(data, arena);
    this.temporal = temporal;
    this.planes = listOf(2, () => arena.plane(rows, columns, Uint8Array));
    this.count = 0;
  }

  /** @param {number} frame */
  at(frame) {
    for (; this.count <= frame; this.count++) {
      if (!this.coded.one()) continue;
      const [mask, previous] = this.planes.reverse();
      kernels.mask(this.coded.address, mask.address, this.temporal ? previous.address : 0);
    }
    return this.planes[0];
  }
}

/** Cuts frames out of a segment's sprites, each of which it holds from the first frame that needs it to the last. */
export class Predictor {
  /** @type {Map<number, Prepared>} */
  ready = new Map();
  warpedKey = ""; // what `warped` shows, so that a still camera is warped only once

  /** @param {CodedBackground} background @param {Shape} shape @param {FindSprite} find @param {Arena} arena */
  constructor(background, shape, find, arena) {
    this.background = background;
    this.shape = shape;
    this.find = find;
    const picture = () =>
      planeShapes(shape).map(([rows, columns]) => arena.plane(rows, columns, sampleType(shape.depth)));
    this.warped = picture();
    this.planes = picture();
    const [rows, columns] = [shape.height, shape.width].map((side) => cellCount(side, 4));
    this.meshes = [2, 1].map((factor) => arena.plane(factor * rows + 1, 2 * (factor * columns + 1), Int32Array));
    this.taps = arena.plane(1, 7, Int32Array);
    const counts = [...background.firstShowings];
    this.places = background.shown.map((index) => counts[index]++);
    this.covers = background.overlays.flatMap(({ colour, opacity }) =>
      planeShapes(shape).map(([planeRows, planeColumns], index) => {
        const step = index ? 2 : 1;
        const sampled = (/** @type {number} */ at) =>
          opacity[step * (Math.floor(at / planeColumns) * shape.width + (at % planeColumns))];
        const eighths = new Uint8Array(planeRows * planeColumns).map((_, at) => sampled(at));
        return { index, level: colour[index], plane: arena.plane(planeRows, planeColumns, Uint8Array).set(eighths) };
      }),
    );
  }

  /** @param {number} index of a sprite */
  pictureOf(index) {
    return spritePicture(this.background.sprites[index], this.shape.depth, this.find);
  }

  /** Starts to decode the sprite of a frame, unless it is ready. @param {number} frame */
  expect(frame) {
    const { shown, sprites } = this.background;
    const index = shown[Math.min(frame, shown.length - 1)];
    if (!this.ready.has(index) && !idle.get(sprites[index])) this.pictureOf(index);
  }

  /** @param {number} frame */
  async spriteFor(frame) {
    const { shown, sprites } = this.background;
    const index = shown[frame];
    for (const other of this.ready.keys()) {
      if (!shown.includes(other, frame)) this.forget(other);
    }
    const prepared =
      this.ready.get(index) ??
      idle.take(sprites[index]) ??
      prepare(sprites[index], await this.pictureOf(index), this.shape.depth);
    this.ready.set(index, prepared);
    this.expect(frame + LOOK_AHEAD);
    return prepared;
  }

  /** @param {number} index of a sprite */
  forget(index) {
    const [sprite, prepared] = [this.background.sprites[index], this.ready.get(index)];
    if (prepared) idle.set(sprite, prepared, 4 * pictureBytes({ ...sprite, depth: this.shape.depth }));
    this.ready.delete(index);
  }

  release() {
    for (const index of this.ready.keys()) this.forget(index);
  }

  /** Returns the frame's part of its sprite, with its exposure. The planes last until the next call. @param {number} frame */
  async backgroundOf(frame) {
    const { doubled, patterns } = await this.spriteFor(frame);
    const sprite = this.background.sprites[this.background.shown[frame]];
    const values = curveValues(sprite.curves, this.places[frame]);
    const key = [this.background.shown[frame], values.slice(0, 8), values.slice(19)].join();
    if (key !== this.warpedKey) {
      this.warpedKey = key;
      setMesh(this.meshes[0], values, sprite, patterns, this.shape);
      halveMesh(this.meshes[0], this.meshes[1]);
      for (const at of [0, 1, 2])
        kernels.warp(doubled[at].address, this.meshes[at && 1].address, this.warped[at].address);
    }
    for (const [at, taps] of [values.slice(8, 15), values.slice(15, 17), values.slice(17, 19)].entries()) {
      this.taps.set(listOf(7, (tap) => within(taps[tap] ?? 0, 32767)));
      if (taps.some(Boolean)) kernels.shade(this.warped[at].address, this.taps.address, this.planes[at].address);
      else this.planes[at].set(this.warped[at].values);
    }
    return this.planes;
  }

  /** Returns the background, blurred behind any mask and under the overlays. @param {number} frame @param {Plane | null} mask */
  async predict(frame, mask) {
    const planes = await this.backgroundOf(frame);
    if (mask) {
      withArena((arena) => {
        const means = arena.plane(mask.rows, mask.columns, planes[0].type);
        for (const at of [0, 1, 2])
          kernels.hide(planes[at].address, mask.address, this.background.cellLog2 - (at && 1), means.address);
      });
    }
    for (const { index, level, plane } of this.covers) kernels.cover(planes[index].address, plane.address, level);
    return planes;
  }
}

/** Sets chroma's mesh from every second node of luma's. @param {Plane} luma @param {Plane} chroma */
function halveMesh(luma, chroma) {
  const [from, to] = [luma.values, chroma.values];
  for (let row = 0, at = 0; row < chroma.rows; row++) {
    for (let column = 0; column < chroma.columns; column++, at++) {
      to[at] = from[2 * row * luma.columns + 2 * column - (column & 1)] >> 1;
    }
  }
}
