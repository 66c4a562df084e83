/** Has a second worker restore the frames of a segment, while this one composes the next. */

import { listOf } from "./bytes.js";
import { revived, Unreachable } from "./errors.js";

/** @import {Picture} from "./composing.js" */
/** @import {Order} from "./filter-worker.js" */
/** @import {Restoration} from "./syntax.js" */
/** @import {Samples, Shape} from "./texture.js" */

const UNDER_WAY = 2; // frames

export class Filter {
  worker = new Worker(new URL("filter-worker.js", import.meta.url), { type: "module" });
  /** @type {{resolve: (planes: Samples[]) => void, reject: (error: Error) => void}[]} */
  waiting = [];
  keys = 0; // that have been given out
  isMissing = false; // whether the worker could not be loaded
  isSkipped = false; // to catch up, on a slow machine
  /** @type {Shape} Of the frames, once the file is known. */
  shape = { width: 0, height: 0, depth: 8 };

  constructor() {
    this.worker.onmessage = ({ data }) => {
      if (data.planes) this.waiting.shift()?.resolve(data.planes);
      else for (const each of this.waiting.splice(0)) each.reject(revived(data.error));
    };
    this.worker.onerror = () => {
      this.isMissing = true;
      for (const each of this.waiting.splice(0)) each.reject(new Unreachable());
    };
  }

  /** @param {Order} order @param {Samples} [moved] */
  post(order, moved) {
    this.worker.postMessage(order, moved ? [moved.buffer] : []);
  }

  /** @param {Picture} picture @param {number} key @param {number[]} others @param {Restoration} restoration */
  async restore(picture, key, others, restoration) {
    if (this.isSkipped) return { ...picture, isRough: true };
    if (this.isMissing) throw new Unreachable();
    this.post({ restore: { key, others, restoration, shape: this.shape, planes: picture.planes } }, picture.planes[0]);
    /** @type {Samples[]} */
    const planes = await new Promise((resolve, reject) => this.waiting.push({ resolve, reject }));
    return { ...picture, planes };
  }

  /**
   * Yields a segment's restored pictures from `first` on.
   * @param {(start: number) => AsyncGenerator<Picture>} compose @param {number} first @param {number} count of its frames
   * @param {Restoration} restoration @returns {AsyncGenerator<Picture>}
   */
  async *restored(compose, first, count, restoration) {
    const behind = -Math.min(0, ...restoration.distances);
    const ahead = Math.max(0, ...restoration.distances);
    const base = this.keys;
    const keyOf = (/** @type {number} */ frame) => base + Math.min(Math.max(frame, 0), count - 1);
    this.keys += count;
    /** @type {Picture[]} */
    const held = [];
    const results = [];
    let frame = Math.max(first - behind, 0);
    let next = first; // to be restored
    try {
      for await (const { fineLuma, ...picture } of compose(frame)) {
        if (fineLuma) this.post({ keep: { key: keyOf(frame), luma: fineLuma, shape: this.shape } }, fineLuma);
        if (frame++ >= first) held.push(picture);
        for (; held.length > (frame < count ? ahead : 0); next++) {
          const others = restoration.distances.map((distance) => keyOf(next + distance));
          const result = this.restore(held.splice(0, 1)[0], keyOf(next), others, restoration);
          result.catch(() => {}); // it is awaited below, unless an earlier one fails
          results.push(result);
          if (next >= behind) this.post({ forget: [keyOf(next - behind)] });
        }
        while (results.length > (frame < count && next > first + 1 ? UNDER_WAY : 0))
          yield await results.splice(0, 1)[0];
      }
    } finally {
      this.post({ forget: listOf(count, keyOf) });
    }
  }
}
