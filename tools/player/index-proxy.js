/** Lets the decoder's worker ask the index, which the page holds and goes on reading. */

import { plainError, revived } from "./errors.js";

/** @import {ChunkIndex} from "./chunk-index.js" */
/** @import {Entry} from "./chunks.js" */
/** @typedef {{serial: number, tag: "SEGM" | "SPRT" | "PARM", key: number}} Question The key is a frame or an id. */
/** @typedef {{serial: number} & ({entry: Entry} | {error: {name: string, message: string}})} Answer */

/** The page's end. @param {ChunkIndex} index @param {Question} question @returns {Promise<Answer>} */
export async function answerTo(index, { serial, tag, key }) {
  try {
    return { serial, entry: await (tag === "SEGM" ? index.segmentWith(key) : index.find(tag, key)) };
  } catch (error) {
    return { serial, error: plainError(error) };
  }
}

/** The worker's end. */
export class IndexProxy {
  /** @type {Map<number, (answer: Answer) => void>} */
  waiting = new Map();
  serial = 0;

  /** @param {(question: Question) => void} post */
  constructor(post) {
    this.post = post;
  }

  /** @param {Question["tag"]} tag @param {number} key */
  async find(tag, key) {
    const serial = this.serial++;
    this.post({ serial, tag, key });
    /** @type {Answer} */
    const answer = await new Promise((resolve) => this.waiting.set(serial, resolve));
    if ("error" in answer) throw revived(answer.error);
    return answer.entry;
  }

  /** @param {number} frame */
  segmentWith(frame) {
    return this.find("SEGM", frame);
  }

  /** @param {Answer} answer */
  receive(answer) {
    this.waiting.get(answer.serial)?.(answer);
    this.waiting.delete(answer.serial);
  }
}
