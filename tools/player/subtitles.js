/** The words of subtitles, without their markup. */

import { Cursor, inflated } from "./bytes.js";

/** @import {Bytes} from "./bytes.js" */
/** @import {Chunk} from "./chunks.js" */
/** @import {Timeline} from "./timeline.js" */
/** @typedef {{track: number, start: number, end: number, data: Bytes}} Cue Its times are seconds. */

export const TEXT_CODECS = ["subrip", "ass", "webvtt"];
const GROWTH = 64; // bytes of cues for each byte of their chunk
const LONGEST_TEXT = 2000; // bytes that are shown of a cue
const OPEN_ENDED = 5000; // milliseconds
/** @type {Record<string, string>} */
const ENTITIES = { "&amp;": "&", "&lt;": "<", "&gt;": ">", "&nbsp;": " " };

/** @type {WeakMap<Chunk, Promise<Cue[]>>} */
const parsed = new WeakMap();

/** @param {Chunk} chunk */
async function readTimedText({ content, size }) {
  const cursor = new Cursor(await inflated(new Cursor(content).blob(), "deflate", GROWTH * size));
  const cues = [];
  while (cursor.left) {
    const [track, start, length] = [cursor.number(), cursor.signed(), cursor.number()];
    cues.push({ track, start: start / 1000, end: (start + (length || OPEN_ENDED)) / 1000, data: cursor.blob() });
  }
  return cues;
}

/** @param {string} codec @param {Bytes} data */
function plainText(codec, data) {
  const text = new TextDecoder().decode(data.subarray(0, LONGEST_TEXT));
  if (codec === "ass") {
    const words = text.split(",").slice(8).join(",");
    return words
      .replace(/\{[^{}]*\}/g, "")
      .replace(/\\[Nn]/g, "\n")
      .replace(/\\h/g, " ");
  }
  const words = text.replace(/<\/?(?:[biuvc]|font|lang|ruby|rt)(?:[ .][^<>]*)?>|<[\d:.]+>|\{\\[^{}]*\}/gi, "");
  return codec === "webvtt" ? words.replace(/&\w+;/g, (entity) => ENTITIES[entity] ?? entity) : words;
}

/** Returns what a track says at a second. @param {Timeline} timeline @param {number} track @param {string} codec @param {number} second */
export async function textAt(timeline, track, codec, second) {
  const chunks = (await timeline.cuesNear(second)).map((chunk) => {
    const cues = parsed.get(chunk) ?? readTimedText(chunk).catch(() => []);
    parsed.set(chunk, cues);
    return cues;
  });
  const shown = (await Promise.all(chunks))
    .flat()
    .filter((cue) => cue.track === track && cue.start <= second && second < cue.end);
  return shown
    .slice(0, 8)
    .map((cue) => plainText(codec, cue.data))
    .join("\n");
}
