/** From the frame as it is stored to the frame as it is shown: turned, then mirrored. */

/** @import {Header} from "./container.js" */
/** @typedef {{left: number, top: number, right: number, bottom: number}} Rectangle In pixels. */

/** Returns the width and the height of the upright frame. @param {Header} header */
export function uprightSize({ width, height, orientation }) {
  return orientation & 1 ? [height, width] : [width, height];
}

/** @param {Rectangle} rectangle @param {Header} header @returns {Rectangle} */
export function upright({ left, top, right, bottom }, { width, height, orientation }) {
  for (let turn = 0; turn < (orientation & 3); turn++) {
    [left, top, right, bottom] = [top, width - right, bottom, width - left];
    [width, height] = [height, width];
  }
  if (orientation & 4) [left, right] = [width - right, width - left];
  return { left, top, right, bottom };
}

/** @param {Rectangle} one @param {Rectangle} other */
export function overlaps(one, other) {
  return one.left < other.right && other.left < one.right && one.top < other.bottom && other.top < one.bottom;
}

/** @param {Rectangle} outer @param {Rectangle} inner */
export function contains(outer, inner) {
  const holdsAcross = outer.left <= inner.left && inner.right <= outer.right;
  return holdsAcross && outer.top <= inner.top && inner.bottom <= outer.bottom;
}
