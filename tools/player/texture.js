/** The pictures of a sprite or a layer, from the browser's own decoders. */

import { joined } from "./bytes.js";
import { check, Damage, Unsupported } from "./errors.js";

/** @import {Bytes} from "./bytes.js" */
/** @typedef {Uint8Array<ArrayBuffer> | Uint16Array<ArrayBuffer>} Samples */
/** @typedef {{width: number, height: number, depth: number}} Shape */

const AHEAD = 3; // pictures that may be waiting or under way
const LONGEST_REORDERING = 32; // pictures

/** Returns the rows and columns of Y, U and V. @param {Shape} shape @returns {[number, number][]} */
export function planeShapes({ width, height }) {
  return [0, 1, 1].map((bits) => [(height + bits) >> bits, (width + bits) >> bits]);
}

/** @param {number} depth */
export const sampleType = (depth) => (depth === 8 ? Uint8Array : Uint16Array);

/** @param {Shape} shape */
export function pictureBytes(shape) {
  const samples = planeShapes(shape).reduce((sum, [rows, columns]) => sum + rows * columns, 0);
  return samples * sampleType(shape.depth).BYTES_PER_ELEMENT;
}

/** Returns three planes that lie end to end in one buffer. @param {Shape} shape @returns {Samples[]} */
export function blankPicture(shape) {
  const sizes = planeShapes(shape).map(([rows, columns]) => rows * columns);
  const all = new (sampleType(shape.depth))(sizes[0] + 2 * sizes[1]);
  return [all.subarray(0, sizes[0]), all.subarray(sizes[0], -sizes[1]), all.subarray(-sizes[1])];
}

/** @param {Bytes} unit */
export function sizedObu(unit) {
  const size = [];
  for (let left = unit.length - 1; left || !size.length; left >>= 7) size.push((left & 127) | (left > 127 ? 128 : 0));
  return joined([[unit[0] | 2], size, unit.subarray(1)]);
}

/** Returns a packet for each picture that is shown, with all units since the last. @param {string} texture @param {Bytes[]} units */
function packetsOf(texture, units) {
  const packets = [];
  let parts = [];
  let isStill = false;
  for (const unit of units) {
    const kind = texture === "av1" ? (unit[0] >> 3) & 15 : unit[0] & 31;
    isStill ||= texture === "av1" && kind === 1 && (unit[1] & 8) > 0;
    parts.push(texture === "av1" ? sizedObu(unit) : joined([[0, 0, 0, 1], unit]));
    const isShown = (kind === 3 || kind === 6) && (isStill || (unit[1] & 0x90) > 0);
    if (texture === "av1" ? isShown : kind === 1 || kind === 5) {
      const isDisposable = texture === "h264" && parts.length === 1 && !(unit[0] & 0x60);
      packets.push({ data: joined(texture === "av1" ? [[0x12, 0], ...parts] : parts), isDisposable });
      parts = [];
    }
  }
  return packets;
}

/** @param {string} texture @param {Bytes[]} units @param {Shape} shape @returns {Promise<VideoDecoderConfig>} */
async function configuration(texture, units, shape) {
  const name = { h264: "H.264", av1: "AV1" }[texture];
  if (texture === "hevc") throw new Unsupported("HEVC");
  if (!globalThis.VideoDecoder) throw new Unsupported("WebCodecs");
  const profile = units.find((unit) => (unit[0] & 31) === 7)?.subarray(1, 4) ?? [];
  const digits = Array.from(profile, (byte) => byte.toString(16).padStart(2, "0")).join("");
  const codec = texture === "av1" ? `av01.0.08M.${shape.depth === 8 ? "08" : "10"}` : `avc1.${digits}`;
  // Only software gives exact samples. Chromium has no HEVC in software, and Firefox hands out nothing but RGB.
  const config = /** @type {const} */ ({ codec, hardwareAcceleration: "prefer-software" });
  const support = await VideoDecoder.isConfigSupported(config).catch(() => null);
  if (!support?.supported) throw new Unsupported(`${name} with ${shape.depth} bits`);
  return config;
}

/** Copies the part of a frame that is used, and closes it. @param {VideoFrame} frame @param {Shape} shape */
export async function planesOf(frame, shape) {
  try {
    const format = /** @type {string | null} */ (frame.format);
    if (!format?.startsWith("I420")) throw new Unsupported("the exact samples of decoded video");
    const [width, height] = [shape.width, shape.height].map((side) => side + (side % 2));
    const fits = frame.visibleRect?.width === Math.max(width, 64) && frame.visibleRect.height === Math.max(height, 64);
    check(fits && format === (shape.depth === 8 ? "I420" : "I420P10"), "a picture has the wrong size or format");
    const planes = blankPicture({ width, height, depth: shape.depth });
    await frame.copyTo(planes[0].buffer, { rect: { x: 0, y: 0, width, height } });
    for (let row = 1; width > shape.width && row < shape.height; row++) {
      planes[0].copyWithin(row * shape.width, row * width, row * width + shape.width);
    }
    return [planes[0].subarray(0, shape.width * shape.height), planes[1], planes[2]];
  } finally {
    frame.close();
  }
}

/**
 * Yields the pictures from `first` on, of a stream that must have `count`. The caller closes each.
 * @param {string} texture @param {Bytes[]} units @param {Shape} shape @param {number} count
 */
export async function* decodeFrames(texture, units, shape, count, first = 0) {
  const config = await configuration(texture, units, shape);
  const all = packetsOf(texture, units);
  check(all.length === count, "pictures are missing, or too many");
  const packets = all.filter((packet, index) => !packet.isDisposable || index > first - LONGEST_REORDERING);
  let unwanted = first - (count - packets.length);
  /** @type {VideoFrame[]} */
  const ready = [];
  let fed = 0;
  let fault = "";
  let wake = () => {};
  const feed = () => {
    while (!fault && fed < packets.length && ready.length < AHEAD && decoder.decodeQueueSize < AHEAD) {
      decoder.decode(new EncodedVideoChunk({ type: fed ? "delta" : "key", timestamp: fed, data: packets[fed].data }));
      if (++fed === packets.length) decoder.flush().then(() => fail("pictures are missing"), fail);
    }
  };
  const fail = (/** @type {unknown} */ cause) => {
    fault ||= `the pictures do not decode: ${cause}`;
    wake();
  };
  const output = (/** @type {VideoFrame} */ frame) => {
    if (unwanted-- > 0) return frame.close();
    ready.push(frame);
    wake();
  };
  const decoder = new VideoDecoder({ output, error: fail });
  try {
    decoder.ondequeue = () => decoder.state === "configured" && feed();
    decoder.configure(config);
    for (let left = count - first; left > 0; left--) {
      for (feed(); !ready.length; feed()) {
        if (fault) throw new Damage(fault);
        await new Promise((resolve) => {
          wake = () => resolve(null);
        });
      }
      yield/** @type {VideoFrame} */ (ready.shift());
    }
  } catch (error) {
    throw error instanceof DOMException && error.name === "DataError" ? new Damage(error.message) : error;
  } finally {
    if (decoder.state !== "closed") decoder.close();
    for (const frame of ready) frame.close();
  }
}
