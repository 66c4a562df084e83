/** Media Source Extensions, as promises. */

import { Unsupported } from "./errors.js";

const FULL_PAUSE = 1000; // milliseconds after the browser had no room

/** @param {EventTarget} target @param {string} name */
export const event = (target, name) => new Promise((resolve) => target.addEventListener(name, resolve, { once: true }));

/** @param {number} milliseconds */
export const sleep = (milliseconds) => new Promise((resolve) => setTimeout(resolve, milliseconds));

/** @param {TimeRanges} ranges @param {number} second */
export function holds(ranges, second) {
  const places = Array.from({ length: ranges.length }, (_, place) => place);
  return places.some((place) => ranges.start(place) <= second && second <= ranges.end(place));
}

/** Gives a video element a new source, and returns that once it takes data. @param {HTMLVideoElement} video */
export async function openedSource(video) {
  if (!globalThis.MediaSource) throw new Unsupported("Media Source Extensions");
  const source = new MediaSource();
  const url = URL.createObjectURL(source);
  video.src = url;
  await event(source, "sourceopen");
  URL.revokeObjectURL(url);
  return source;
}

/** Makes a source last at least so many seconds, also after it has ended. @param {MediaSource} source @param {number} seconds */
export function lengthen(source, seconds) {
  if (source.duration >= seconds) return;
  if (source.readyState === "ended") source.sourceBuffers[0].timestampOffset = 0; // which opens it again
  source.duration = seconds;
}

/** Returns whether the browser had room. @param {SourceBuffer} buffer @param {BufferSource} data */
export async function appended(buffer, data) {
  try {
    buffer.appendBuffer(data);
  } catch (error) {
    if (/** @type {Error} */ (error).name !== "QuotaExceededError") throw error;
    await sleep(FULL_PAUSE);
    return false;
  }
  await event(buffer, "updateend");
  return true;
}
