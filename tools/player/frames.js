/** The page's end of the decoder: a queue of frames that a worker keeps filled. */

import { revived } from "./errors.js";
import { answerTo } from "./index-proxy.js";

/** @import {View} from "./composing.js" */
/** @import {File} from "./container.js" */
/** @import {Frame, Order} from "./decoder-worker.js" */

const QUEUE_PIXELS = 40e6;
const LONGEST_QUEUE = 40; // frames; they bridge the start of a segment

const newWorker = () => new Worker(new URL("decoder-worker.js", import.meta.url), { type: "module" });
/** @type {Worker | null} The first one loads while the file is opened. */
let spare = newWorker();
spare.onerror = () => {
  spare = null;
};

export class FrameQueue {
  worker = spare ?? newWorker();
  /** @type {Frame[]} */
  frames = [];
  /** @type {Error | null} What stopped the decoder after those frames. */
  error = null;
  run = 0;
  onchange = () => {};

  /** @param {File} file */
  constructor(file) {
    spare = null;
    this.capacity = Math.min(Math.ceil(QUEUE_PIXELS / (file.header.width * file.header.height)), LONGEST_QUEUE);
    const { index, metadata: _, ...openFile } = file;
    this.post({ file: openFile });
    this.worker.onmessage = ({ data }) => {
      if (data.question) answerTo(index, data.question).then((answer) => this.post({ answer }));
      if (data.run !== this.run) return;
      if (data.error) this.error = revived(data.error);
      else this.frames.push({ ...data.frame, boxes: data.frame.boxes ?? (index.hasTracks ? [] : null) });
      this.onchange();
    };
    this.worker.onerror = () => {
      this.error = revived({ name: "Unsupported", message: "workers that are modules" });
      this.onchange();
    };
  }

  /** @param {Order} order */
  post(order) {
    this.worker.postMessage(order);
  }

  /** Empties the queue, and fills it from that frame on. @param {number} frame @param {View} view */
  start(frame, view) {
    this.frames = [];
    this.error = null;
    this.post({ start: { run: ++this.run, frame, view }, more: this.capacity });
  }

  /** Takes the first frame. In a hurry, the decoder leaves out the filter. */
  take(hurry = false) {
    const frame = this.frames.shift();
    if (frame) this.post({ more: 1, hurry });
    return frame;
  }

  close() {
    this.worker.terminate();
  }
}
