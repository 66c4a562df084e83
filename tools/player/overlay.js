/** What lies over the picture: the objects' boxes, and the zone that the user draws. */

import { isPressed, page, setPressed, setText } from "./page.js";
import { upright, uprightSize } from "./upright.js";

/** @import {Box} from "./boxes.js" */
/** @import {Header} from "./container.js" */
/** @import {Rectangle} from "./upright.js" */

const MOST_BOXES = 256;
const LABEL_ROOM = 0.1; // of the height; a box that lies lower has its label above it, where that hides nothing
const SHORTEST_DRAG = 6; // pixels of the screen, across and down; less is a click

export class Overlay {
  /** @type {Rectangle | null} */
  zone = null;
  /** @type {PointerEvent | null} With which the drag began. */
  press = null;

  /** @param {Header} header @param {(zone: Rectangle | null) => void} onzone */
  constructor(header, onzone) {
    this.header = header;
    this.onzone = onzone;
    this.size = uprightSize(header);
    const { overlay } = page;
    let corner = [0, 0];
    page.stage.onpointerdown = (event) => {
      if (!this.isDrawing) return;
      this.press = event;
      corner = this.pixelAt(event);
      overlay.setPointerCapture(event.pointerId);
    };
    overlay.onpointermove = (event) => this.press && this.place(page.zoneOutline, between(corner, this.pixelAt(event)));
    overlay.onpointerup = (event) => this.finishDrag(event, between(corner, this.pixelAt(event)));
    overlay.onpointercancel = () => this.setZone(null);
  }

  get isDrawing() {
    return isPressed(page.zone) && !this.zone;
  }

  /** Returns the nearest corner of a pixel in the upright frame. @param {PointerEvent} event */
  pixelAt({ x, y }) {
    const { left, top, width, height } = page.overlay.getBoundingClientRect();
    const shares = [(x - left) / width, (y - top) / height];
    return shares.map((share, axis) => Math.round(Math.min(Math.max(share, 0), 1) * this.size[axis]));
  }

  /** @param {PointerEvent} release @param {Rectangle} zone */
  finishDrag(release, zone) {
    const { press } = this;
    if (!press) return;
    this.press = null;
    const dragged = Math.min(Math.abs(release.x - press.x), Math.abs(release.y - press.y));
    if (dragged >= SHORTEST_DRAG && zone.left < zone.right && zone.top < zone.bottom) this.setZone(zone);
    else this.place(page.zoneOutline, null);
  }

  /** Starts to draw a zone, or removes the one that there is. */
  toggleZone() {
    if (isPressed(page.zone)) return this.setZone(null);
    setPressed(page.zone, true);
    page.overlay.classList.add("drawing");
  }

  /** @param {Rectangle | null} zone */
  setZone(zone) {
    const isNew = zone !== this.zone;
    this.zone = zone;
    this.press = null;
    setPressed(page.zone, zone !== null);
    page.overlay.classList.remove("drawing");
    this.place(page.zoneOutline, zone);
    if (isNew) this.onzone(zone);
  }

  /** @param {HTMLElement} element @param {Rectangle | null} rectangle in the upright frame */
  place(element, rectangle) {
    element.hidden = !rectangle;
    if (!rectangle) return;
    const { left, top, right, bottom } = rectangle;
    const [width, height] = this.size;
    const insets = [top / height, 1 - right / width, 1 - bottom / height, left / width];
    element.style.inset = insets.map((share) => `${100 * Math.max(share, 0)}%`).join(" ");
  }

  /** @param {Box[]} boxes */
  showBoxes(boxes) {
    const shown = boxes.slice(0, MOST_BOXES);
    const { outlines } = page;
    while (outlines.childElementCount > shown.length) outlines.lastElementChild?.remove();
    for (const [at, box] of shown.entries()) {
      const element = /** @type {HTMLElement} */ (outlines.children[at] ?? outlines.appendChild(newBox()));
      setText(/** @type {HTMLElement} */ (element.firstElementChild), `${box.track}`);
      const rectangle = upright(box, this.header);
      element.classList.toggle("low", rectangle.top > LABEL_ROOM * this.size[1]);
      this.place(element, rectangle);
    }
  }

  close() {
    this.onzone = () => {};
    this.setZone(null);
    this.showBoxes([]);
  }
}

/** Returns an element for a box, with a label for its track. */
function newBox() {
  const box = document.createElement("div");
  box.append(document.createElement("span"));
  return box;
}

/** @param {number[]} corner @param {number[]} opposite @returns {Rectangle} */
function between([x, y], [otherX, otherY]) {
  return {
    left: Math.min(x, otherX),
    top: Math.min(y, otherY),
    right: Math.max(x, otherX),
    bottom: Math.max(y, otherY),
  };
}
