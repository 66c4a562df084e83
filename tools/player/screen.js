/** Draws frames in each view, upright and in their true shape. */

import { joined } from "./bytes.js";
import { nodeToSprite, UNIT } from "./geometry.js";

/** @import {Box} from "./boxes.js" */
/** @import {Mask, Panorama, View} from "./composing.js" */
/** @import {Header} from "./container.js" */
/** @import {Frame} from "./decoder-worker.js" */
/** @import {Samples} from "./texture.js" */

// WebCodecs' names by the codes of H.273.
/** @type {Record<number, string>} */
const MATRICES = { 1: "bt709", 5: "bt470bg", 6: "smpte170m", 9: "bt2020-ncl" };
/** @type {Record<number, string>} */
const PRIMARIES = { 9: "bt2020", 12: "smpte432" };
/** @type {Record<number, string>} */
const TRANSFERS = { 16: "pq", 18: "hlg" };
/** @type {Record<number, string>} */
export const RARE_MATRICES = { 8: "YCgCo", 14: "ICtCp" }; // that browsers do not know
export const OBJECT_VIEWS = ["objects", "masks"];
const [BT709, BT601, SRGB] = [1, 6, 13];
const MASK_COLOUR = 0xff4dc4ff; // alpha, blue, green and red

/** Returns the codes of the colour that is shown. A missing matrix is guessed from the size, as other players do.
 * @param {Header} header
 */
export function colourCodes({ matrix, primaries, transfer, range, width, height }) {
  return {
    matrix: matrix in MATRICES ? matrix : width >= 1280 || height > 576 ? BT709 : BT601,
    primaries: primaries in PRIMARIES ? primaries : BT709,
    transfer: transfer in TRANSFERS ? transfer : SRGB,
    isFull: range === 2,
  };
}

/** @param {Header} header */
function colourSpace(header) {
  const { matrix, primaries, transfer, isFull } = colourCodes(header);
  return /** @type {VideoColorSpaceInit} */ ({
    matrix: MATRICES[matrix],
    primaries: PRIMARIES[primaries] ?? "bt709",
    transfer: TRANSFERS[transfer] ?? "iec61966-2-1",
    fullRange: isFull,
  });
}

/** @param {Box[]} boxes @param {Header} header @returns {Mask} */
function maskOf(boxes, { width, height }) {
  const values = new Uint8Array(width * height);
  for (const { left, top, right, bottom } of boxes) {
    for (let row = top; row < bottom; row++) values.fill(1, row * width + left, row * width + right);
  }
  return { rows: height, columns: width, cell: 1, values };
}

/** @param {HTMLCanvasElement} canvas */
const pen = (canvas) => /** @type {CanvasRenderingContext2D} */ (canvas.getContext("2d"));

export class Screen {
  maskCanvas = document.createElement("canvas");
  isPanorama = false;
  toStage = new DOMMatrix(); // from the scene's pixels, about its centre

  /** @param {HTMLElement} scene that holds both canvases @param {HTMLCanvasElement} sprite @param {HTMLCanvasElement} picture
   * @param {HTMLElement} overlay that is kept over the picture, upright @param {Header} header
   */
  constructor(scene, sprite, picture, overlay, header) {
    this.scene = scene;
    this.stage = /** @type {HTMLElement} */ (scene.parentElement);
    this.sprite = sprite;
    this.picture = picture;
    this.overlay = overlay;
    this.header = header;
    picture.width = header.width;
    picture.height = header.height;
    this.observer = new ResizeObserver(() => this.fit());
    this.observer.observe(this.stage);
    this.setPanoramic(false);
  }

  /** Scales, turns and mirrors the scene so that it fills the stage. */
  fit() {
    const { aspect, orientation } = this.header;
    const { width, height } = this.isPanorama ? this.sprite : this.header;
    const [across, down] = orientation & 1 ? [height, width * aspect] : [width * aspect, height];
    const scale = Math.min(this.stage.clientWidth / across, this.stage.clientHeight / down) || 1;
    const turn = new DOMMatrix().scale(orientation & 4 ? -1 : 1, 1).rotate(-90 * (orientation & 3));
    this.toStage = turn.scale(scale * aspect, scale);
    Object.assign(this.scene.style, { width: `${width}px`, height: `${height}px` });
    this.scene.style.transform = `translate(-50%, -50%) ${this.toStage}`;
    this.scene.style.setProperty("--pixel", `${1 / scale}px`);
    const size = this.toStage.transformPoint({ x: this.header.width, y: this.header.height });
    Object.assign(this.overlay.style, { width: `${Math.abs(size.x)}px`, height: `${Math.abs(size.y)}px` });
    this.placeOverlay();
  }

  /** In a panorama, the overlay goes where the picture goes. */
  placeOverlay() {
    const { sprite, picture, header, toStage } = this;
    this.overlay.style.transform = "";
    if (!this.isPanorama) return;
    const toSprite = new DOMMatrix(picture.style.transform).translate(header.width / 2, header.height / 2);
    const fromSprite = toStage.translate(-sprite.width / 2, -sprite.height / 2);
    this.overlay.style.transform = `${fromSprite.multiply(toSprite).multiply(toStage.inverse())}`;
  }

  /** @param {boolean} isPanorama */
  setPanoramic(isPanorama) {
    this.isPanorama = isPanorama;
    this.scene.classList.toggle("panoramic", isPanorama);
    this.picture.style.transform = "";
    this.fit();
  }

  /** @param {HTMLCanvasElement} canvas @param {Samples[]} planes of its size */
  draw(canvas, planes) {
    const isWhole = planes[0].buffer.byteLength === planes.reduce((size, plane) => size + plane.byteLength, 0);
    const data = isWhole
      ? planes[0].buffer
      : joined(planes.map((each) => new Uint8Array(each.buffer, each.byteOffset, each.byteLength)));
    const format = /** @type {VideoPixelFormat} */ (this.header.depth === 8 ? "I420" : "I420P10");
    const shape = { format, codedWidth: canvas.width, codedHeight: canvas.height };
    const frame = new VideoFrame(data, { ...shape, timestamp: 0, colorSpace: colourSpace(this.header) });
    pen(canvas).drawImage(frame, 0, 0);
    frame.close();
  }

  /** Draws a sprite, as far as its frames saw it. @param {Panorama} panorama */
  setPanorama({ width, height, planes, seen }) {
    Object.assign(this.sprite, { width, height });
    const context = pen(this.sprite);
    for (const [first, second, third, fourth] of seen) {
      context.beginPath();
      for (const [x, y] of [first, second, fourth, third]) context.lineTo(x, y);
      context.fill();
    }
    context.globalCompositeOperation = "source-in";
    this.draw(this.sprite, planes);
    this.fit();
  }

  /** @param {Frame} frame @param {View} view */
  show(frame, view) {
    this.draw(this.picture, frame.planes);
    if (frame.mask) this.applyMask(frame.mask, view);
    else if (frame.boxes && OBJECT_VIEWS.includes(view)) this.applyMask(maskOf(frame.boxes, this.header), view);
    if (this.isPanorama !== Boolean(frame.corners)) this.setPanoramic(!this.isPanorama);
    if (frame.corners) this.placeInPanorama(frame.corners);
  }

  /** Keeps only the objects, or marks them on a dimmed frame. @param {Mask} mask @param {View} view */
  applyMask({ rows, columns, cell, values }, view) {
    const [inside, outside] =
      view === "objects" ? [MASK_COLOUR, 0] : [(MASK_COLOUR & 0xffffff) | 0x70000000, 0x90100c0a];
    const colours = new Uint32Array(values.length);
    for (let at = 0; at < values.length; at++) colours[at] = values[at] ? inside : outside;
    Object.assign(this.maskCanvas, { width: columns, height: rows });
    pen(this.maskCanvas).putImageData(new ImageData(new Uint8ClampedArray(colours.buffer), columns), 0, 0);
    const context = pen(this.picture);
    context.save();
    context.imageSmoothingEnabled = false;
    context.globalCompositeOperation = view === "objects" ? "destination-in" : "source-over";
    context.drawImage(this.maskCanvas, 0, 0, columns * cell, rows * cell);
    context.restore();
  }

  /** @param {number[][]} corners */
  placeInPanorama(corners) {
    const whole = corners.map((corner) => corner.map((value) => Math.round(value * UNIT)));
    const entries = nodeToSprite(whole, this.header).map(
      (entry, at) => Number(entry) / (at % 3 < 2 ? 8 : 1) / (at < 6 ? UNIT : 1),
    );
    const [a, b, c, d, e, f, g, h] = entries.map((entry) => entry / entries[8]);
    this.picture.style.transform = `matrix3d(${[a, d, 0, g, b, e, 0, h, 0, 0, 1, 0, c, f, 0, 1]})`;
    this.placeOverlay();
  }

  /** Leaves the stage to ordinary video. The overlay still follows that. */
  clear() {
    this.picture.width = this.sprite.width = 0;
    this.setPanoramic(false);
  }

  close() {
    this.observer.disconnect();
    this.clear();
  }
}
