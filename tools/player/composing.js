/** The frames of one segment, before the restoration filter. */

import { listOf } from "./bytes.js";
import { check } from "./errors.js";
import { cornersOf, curveValues, UNIT } from "./geometry.js";
import { Arena, kernels } from "./native.js";
import { Masks, Predictor } from "./prediction.js";
import { cellCount } from "./syntax.js";
import { blankPicture, decodePictures, planeShapes } from "./texture.js";

/** @import {Plane} from "./native.js" */
/** @import {FindSprite} from "./sprites.js" */
/** @import {Segment, Sprite} from "./syntax.js" */
/** @import {Samples, Shape} from "./texture.js" */
/** @typedef {"video" | "background" | "objects" | "masks" | "panorama"} View */
/** @typedef {{rows: number, columns: number, cell: number, values: Uint8Array}} Mask */
/** @typedef {{width: number, height: number, planes: Samples[], seen: number[][][]}} Panorama */
/**
 * @typedef {object} Picture
 * @property {Samples[]} planes Y, U and V, end to end in one buffer
 * @property {boolean} hasObjects
 * @property {boolean} [isRough] whether the filter was left out
 * @property {Samples} [fineLuma] what the filter reads, if there is one
 * @property {Mask} [mask] in the views that show it
 * @property {number[][]} [corners] in the panorama view, where the frame lies in its sprite
 * @property {Panorama} [panorama] there too, where the sprite changes
 */

/** Returns the corners, in pixels, of one of the frames that show a sprite. @param {Sprite} sprite @param {number} place */
function cornerPixels(sprite, place) {
  return cornersOf(curveValues(sprite.curves.slice(0, 8), place)).map((corner) => corner.map((value) => value / UNIT));
}

/** Copies the masked cells of a plane of the layer. @param {Samples} out @param {Samples} layer @param {number} columns @param {Plane} mask @param {number} bits */
function paste(out, layer, columns, mask, bits) {
  const cells = mask.values;
  for (let y = 0; y < out.length / columns; y++) {
    for (let cell = 0; cell < mask.columns; cell++) {
      const [start, end] = [cell, cell + 1].map((edge) => y * columns + Math.min(edge << bits, columns));
      if (cells[(y >> bits) * mask.columns + cell]) out.set(layer.subarray(start, end), start);
    }
  }
}

class Composer {
  arena = new Arena();
  shownSprite = -1;

  /** @param {Segment} segment @param {Shape} shape @param {View} view @param {FindSprite} find */
  constructor(segment, shape, view, find) {
    const { background } = segment;
    this.segment = segment;
    this.shape = shape;
    this.view = view;
    const picture = (/** @type {Uint8ArrayConstructor | Uint16ArrayConstructor} */ type) =>
      planeShapes(shape).map(([rows, columns]) => this.arena.plane(rows, columns, type));
    this.layer = picture(Uint16Array);
    this.fine = picture(Uint16Array);
    this.narrow = picture(Uint8Array);
    if (!background) return;
    const [rows, columns] = [shape.height, shape.width].map((side) => cellCount(side, background.cellLog2));
    this.predictor = new Predictor(background, shape, find, this.arena);
    this.masks = new Masks(background.masks, rows, columns, segment.mode !== "classic", this.arena);
    if (background.outlines.length)
      this.outlines = new Masks(background.outlines, shape.height, shape.width, true, this.arena);
  }

  /** Returns a plane of 10 bits at the video's depth. @param {Plane} fine @param {number} at */
  atDepth(fine, at) {
    if (this.shape.depth === 10) return fine.values;
    kernels.narrow(fine.address, this.narrow[at].address);
    return this.narrow[at].values;
  }

  /** @param {number} frame @param {Samples[] | undefined} layer @returns {Promise<Picture>} */
  async compose(frame, layer) {
    const { segment, predictor, masks } = this;
    const planes = blankPicture(this.shape);
    if (!predictor || !masks) {
      check(layer, "pictures are missing");
      for (const [at, plane] of layer.entries()) {
        planes[at].set(segment.layerDepth === this.shape.depth ? plane : this.atDepth(this.layer[at].set(plane), at));
      }
      return { planes, hasObjects: false, fineLuma: layer[0] };
    }
    const mask = masks.at(frame);
    const hidden = layer && segment.hides ? mask : null;
    const prediction = await (this.view === "background"
      ? predictor.backgroundOf(frame)
      : predictor.predict(frame, hidden));
    const corrects = layer && segment.mode === "sprite";
    for (const [at, plane] of prediction.entries()) {
      if (corrects) {
        kernels.addFine(plane.address, this.layer[at].set(layer[at]).address, this.fine[at].address);
        planes[at].set(this.atDepth(this.fine[at], at));
      } else {
        planes[at].set(plane.values);
        if (layer) paste(planes[at], layer[at], plane.columns, mask, predictor.background.cellLog2 - (at && 1));
      }
    }
    const fineLuma = segment.restoration
      ? /** @type {Samples} */ (corrects ? this.fine[0].values : planes[0]).slice()
      : undefined;
    return { planes, hasObjects: true, fineLuma, ...(await this.extras(frame, predictor, mask)) };
  }

  /** Returns what the view needs beside the picture. @param {number} frame @param {Predictor} predictor @param {Plane} cells */
  async extras(frame, predictor, cells) {
    const { shown, sprites, cellLog2 } = predictor.background;
    if (this.view === "objects" || this.view === "masks") {
      const { rows, columns, values } = this.outlines?.at(frame) ?? cells;
      return { mask: { rows, columns, cell: this.outlines ? 1 : 1 << cellLog2, values: Uint8Array.from(values) } };
    }
    if (this.view !== "panorama") return {};
    const sprite = sprites[shown[frame]];
    const corners = cornerPixels(sprite, predictor.places[frame]);
    if (this.shownSprite === shown[frame]) return { corners };
    this.shownSprite = shown[frame];
    const planes = await predictor.pictureOf(shown[frame]);
    const seen = listOf(sprite.showings, (place) => cornerPixels(sprite, place));
    return { corners, panorama: { width: sprite.width, height: sprite.height, planes, seen } };
  }
}

/**
 * Yields the segment's pictures from `first` on.
 * @param {Segment} segment @param {number} first @param {Shape} shape @param {View} view @param {FindSprite} find
 */
export async function* composed(segment, first, shape, view, find) {
  const lead = segment.mode === "sprite" ? 1 : 0;
  const hasLayer = !segment.background || (segment.layer.length > 0 && view !== "background");
  const layerShape = { width: shape.width, height: shape.height, depth: segment.layerDepth };
  const layers = hasLayer
    ? decodePictures(segment.texture, segment.layer, layerShape, lead + segment.frames, lead + first)
    : null;
  const composer = new Composer(segment, shape, view, find);
  try {
    if (segment.background) composer.predictor?.pictureOf(segment.background.shown[first]); // while the layer is decoded
    for (let frame = first; frame < segment.frames; frame++) {
      yield await composer.compose(frame, (await layers?.next())?.value ?? undefined);
    }
  } finally {
    await layers?.return();
    composer.predictor?.release();
    composer.arena.release();
  }
}
