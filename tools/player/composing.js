/** The pictures of one substream, before the restoration filter. */

import { listOf } from "./bytes.js";
import { cornersOf, curveValues, UNIT } from "./geometry.js";
import { Arena, kernels } from "./native.js";
import { Masks, Predictor } from "./prediction.js";
import { keyPicture } from "./sprites.js";
import { cellCount } from "./syntax.js";
import { blankPicture, planeShapes } from "./texture.js";

/** @import {Layer} from "./layers.js" */
/** @import {Plane} from "./native.js" */
/** @import {FindSprite} from "./sprites.js" */
/** @import {Sprite, Substream} from "./syntax.js" */
/** @import {Samples, Shape} from "./texture.js" */
/** @typedef {"video" | "background" | "objects" | "masks" | "panorama"} View */
/** @typedef {{rows: number, columns: number, cell: number, values: Uint8Array}} Mask */
/** @typedef {{width: number, height: number, planes: Samples[], seen: number[][][]}} Panorama */
/**
 * @typedef {object} Picture
 * @property {Samples[]} planes Y, U and V, end to end in one buffer
 * @property {boolean} hasBackground whether a sprite holds it
 * @property {Samples[]} [layer] in a fixed camera's background view, the picture with its objects
 * @property {boolean} [isRough] whether the filter was left out
 * @property {Samples} [fineLuma] what the filter reads, if there is one
 * @property {Mask} [mask] in the views that show it
 * @property {number[][]} [corners] in the panorama view, where the frame lies in its sprite
 * @property {Panorama} [panorama] there too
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

/** Returns whether a view has only the background. A fixed camera's panorama is just that. @param {Substream} substream @param {View} view */
export function showsBackground({ background, keySprite }, view) {
  if (keySprite) return view === "background" || view === "panorama";
  return background !== null && view === "background";
}

class Composer {
  arena = new Arena();
  /** @type {{sprite: Sprite, panorama: Panorama} | null} */
  latest = null;

  /** @param {Substream} substream @param {Shape} shape @param {View} view @param {FindSprite} find */
  constructor(substream, shape, view, find) {
    const { background } = substream;
    this.substream = substream;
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
    this.masks = new Masks(background.masks, rows, columns, substream.mode !== "classic", this.arena);
    if (background.outlines)
      this.outlines = new Masks(background.outlines, shape.height, shape.width, true, this.arena);
  }

  /** Returns a plane of 10 bits at the video's depth. @param {Plane} fine @param {number} at */
  atDepth(fine, at) {
    if (this.shape.depth === 10) return fine.values;
    kernels.narrow(fine.address, this.narrow[at].address);
    return this.narrow[at].values;
  }

  /** Returns a copy of a picture, at the video's depth. @param {Samples[]} picture @param {number} depth of that */
  copyOf(picture, depth) {
    const planes = blankPicture(this.shape);
    for (const [at, plane] of picture.entries()) {
      planes[at].set(depth === this.shape.depth ? plane : this.atDepth(this.layer[at].set(plane), at));
    }
    return planes;
  }

  /** @param {number} frame @param {Layer} layers @returns {Promise<Picture>} */
  async picture(frame, layers) {
    const { substream, predictor, masks, view } = this;
    const { keySprite, restoration } = substream;
    if (predictor && masks) {
      predictor.expect(frame); // while the layer is decoded
      const hasLayer = substream.layer.length > 0 && view !== "background";
      return this.compose(frame, hasLayer ? await layers.picture(frame) : null, predictor, masks);
    }
    if (keySprite && showsBackground(substream, view)) {
      const planes = this.copyOf(await keyPicture(keySprite), keySprite.depth);
      if (view === "panorama") return { planes, hasBackground: true };
      return { planes, hasBackground: true, layer: this.copyOf(await layers.picture(frame), substream.layerDepth) };
    }
    const layer = await layers.picture(frame);
    const fineLuma = restoration ? layer[0].slice() : undefined;
    return { planes: this.copyOf(layer, substream.layerDepth), hasBackground: keySprite !== null, fineLuma };
  }

  /** @param {number} frame @param {Samples[] | null} layer @param {Predictor} predictor @param {Masks} masks @returns {Promise<Picture>} */
  async compose(frame, layer, predictor, masks) {
    const { substream } = this;
    const planes = blankPicture(this.shape);
    const mask = masks.at(frame);
    const hidden = layer && substream.hides ? mask : null;
    const prediction = await (this.view === "background"
      ? predictor.backgroundOf(frame)
      : predictor.predict(frame, hidden));
    const corrects = layer && substream.mode === "sprite";
    for (const [at, plane] of prediction.entries()) {
      if (corrects) {
        kernels.addFine(plane.address, this.layer[at].set(layer[at]).address, this.fine[at].address);
        planes[at].set(this.atDepth(this.fine[at], at));
      } else {
        planes[at].set(plane.values);
        if (layer) paste(planes[at], layer[at], plane.columns, mask, predictor.background.cellLog2 - (at && 1));
      }
    }
    const fineLuma = substream.restoration
      ? /** @type {Samples} */ (corrects ? this.fine[0].values : planes[0]).slice()
      : undefined;
    return { planes, hasBackground: true, fineLuma, ...(await this.extras(frame, predictor, mask)) };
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
    if (this.latest?.sprite !== sprite) {
      const planes = await predictor.pictureOf(shown[frame]);
      const seen = listOf(sprite.showings, (place) => cornerPixels(sprite, place));
      this.latest = { sprite, panorama: { width: sprite.width, height: sprite.height, planes, seen } };
    }
    return { corners, panorama: this.latest.panorama };
  }
}

/**
 * Yields the pictures of a layer's substream from `first` on.
 * @param {Layer} layer @param {number} first @param {Shape} shape @param {View} view @param {FindSprite} find
 */
export async function* composed(layer, first, shape, view, find) {
  const composer = new Composer(layer.substream, shape, view, find);
  try {
    for (let frame = first; frame < layer.substream.pictures; frame++) yield await composer.picture(frame, layer);
  } finally {
    composer.predictor?.release();
    composer.arena.release();
  }
}
