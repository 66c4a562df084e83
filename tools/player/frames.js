/** The page's end of the decoder: a queue of frames that a worker keeps filled. */

import { revived, Unreachable, Unsupported } from "./errors.js";
import { answerTo } from "./index-proxy.js";

/** @import {View} from "./composing.js" */
/** @import {File} from "./container.js" */
/** @import {Frame, Order} from "./decoder-worker.js" */

const QUEUE_PIXELS = 40e6;
const LONGEST_QUEUE = 40; // frames; they bridge the start of a segment
const PATIENCE = 2000; // milliseconds until a worker has answered; each further one gets twice as long

const newWorker = () => new Worker(new URL("decoder-worker.js", import.meta.url), { type: "module" });
/** @type {Worker | null} The first one loads while the file is opened. */
let spare = newWorker();
spare.onerror = () => {
  spare = null;
};

export class FrameQueue {
  /** @type {Frame[]} */
  frames = [];
  /** @type {Error | null} What stopped the decoder after those frames. */
  error = null;
  next = 0; // the frame after them
  endOfDamage = 0; // the frame after what that error has spoilt, if the decoder knows
  /** @type {View} */
  view = "video";
  run = 0;
  isRunning = false;
  isWorkerBroken = false;
  patience = PATIENCE / 2;
  timer = 0;
  onchange = () => {};

  /** @param {File} file */
  constructor(file) {
    this.file = file;
    this.capacity = Math.min(Math.ceil(QUEUE_PIXELS / (file.header.width * file.header.height)), LONGEST_QUEUE);
    this.worker = this.employ(spare ?? newWorker());
    spare = null;
  }

  /** Gives a worker the file, and listens to it. @param {Worker} worker */
  employ(worker) {
    const { index, metadata: _, ...file } = this.file;
    worker.postMessage({ file });
    clearTimeout(this.timer);
    this.patience *= 2;
    this.timer = setTimeout(() => this.giveUpWorker(), this.patience);
    worker.onmessage = ({ data }) => {
      clearTimeout(this.timer);
      if (data.question) answerTo(index, data.question).then((answer) => worker.postMessage({ answer }));
      if (data.run !== this.run) return;
      this.endOfDamage = data.end ?? 0;
      if (data.error) return this.fail(revived(data.error));
      this.frames.push({ ...data.frame, boxes: data.frame.boxes ?? (index.hasTracks ? [] : null) });
      this.next = data.frame.number + 1;
      this.onchange();
    };
    worker.onerror = (event) => {
      const wasLoaded = event instanceof ErrorEvent;
      this.fail(wasLoaded ? new Unsupported("workers that are modules") : new Unreachable());
    };
    return worker;
  }

  /** In Firefox, about one worker in forty never starts, and reports no error. */
  giveUpWorker() {
    this.isWorkerBroken = true;
    if (this.isRunning) this.start(this.next, this.view);
  }

  /** @param {Error} error */
  fail(error) {
    this.error = error;
    this.isRunning = false;
    this.isWorkerBroken ||= error.name !== "Damage"; // it may lack a module, or its memory
    this.onchange();
  }

  /** @param {Order} order */
  post(order) {
    this.worker.postMessage(order);
  }

  /** Empties the queue, and fills it from that frame on. @param {number} frame @param {View} view */
  start(frame, view) {
    if (this.isWorkerBroken) {
      this.worker.terminate();
      this.worker = this.employ(newWorker());
      this.isWorkerBroken = false;
    }
    this.stop();
    this.next = frame;
    this.view = view;
    this.fill();
  }

  /** Empties the queue, and leaves it so. */
  stop() {
    this.run++;
    this.frames = [];
    this.error = null;
    this.isRunning = false;
  }

  fill() {
    this.isRunning = true;
    const start = { run: ++this.run, frame: this.next, view: this.view };
    this.post({ start, more: this.capacity - this.frames.length });
  }

  /** Goes on to the file's new end. */
  grow() {
    this.post({ growth: { size: this.file.source.size, frames: this.file.frames } });
    if (this.isRunning) this.fill();
  }

  /** Takes the first frame. In a hurry, the decoder leaves out the filter. */
  take(hurry = false) {
    const frame = this.frames.shift();
    if (frame) this.post({ more: 1, hurry });
    return frame;
  }

  close() {
    clearTimeout(this.timer);
    this.worker.terminate();
  }
}
