/** Byte-aligned syntax, and checksums. */

import { check, Damage } from "./errors.js";

/** @typedef {Uint8Array<ArrayBuffer>} Bytes */

export class Cursor {
  position = 0;

  /** @param {Bytes} data */
  constructor(data) {
    this.data = data;
  }

  get left() {
    return this.data.length - this.position;
  }

  /** @param {number} size */
  take(size) {
    check(size >= 0 && size <= this.left, "data ends early");
    this.position += size;
    return this.data.subarray(this.position - size, this.position);
  }

  number(low = 0, high = 2 ** 63) {
    let value = 0;
    for (let place = 0; place < 9; place++) {
      const [byte] = this.take(1);
      value += (byte & 127) * 128 ** place;
      if (byte < 128) {
        check(value >= low && value <= high, "a number is outside the limits");
        return value;
      }
    }
    throw new Damage("a number is too long");
  }

  signed() {
    const isNegative = this.data[this.position] & 1; // a large number loses its lowest bit
    const value = this.number();
    return isNegative ? -(value + 1) / 2 : value / 2;
  }

  blob() {
    return this.take(this.number());
  }

  text() {
    return new TextDecoder().decode(this.take(this.number(0, 4096)));
  }

  rest() {
    return this.take(this.left);
  }
}

const CRC_TABLE = Int32Array.from({ length: 256 }, (_, byte) => {
  let value = byte;
  for (let bit = 0; bit < 8; bit++) value = (value >>> 1) ^ (value & 1 ? 0xedb88320 : 0);
  return value;
});

/** Returns zlib's CRC-32, going on from that of earlier data. @param {Bytes} data */
export function crc32(data, earlier = 0) {
  let value = ~earlier;
  for (let at = 0; at < data.length; at++) value = CRC_TABLE[(value ^ data[at]) & 255] ^ (value >>> 8);
  return ~value >>> 0;
}

/** @param {Bytes} data @param {number} at */
export function littleWord(data, at) {
  return new DataView(data.buffer, data.byteOffset).getUint32(at, true);
}

/** @param {ArrayLike<number>[]} parts */
export function joined(parts) {
  const whole = new Uint8Array(parts.reduce((size, part) => size + part.length, 0));
  let at = 0;
  for (const part of parts) {
    whole.set(part, at);
    at += part.length;
  }
  return whole;
}

/** @param {Bytes} bytes */
export const ascii = (bytes) => String.fromCharCode(...bytes);

/** Returns all that inflates. A browser takes bytes after the stream for an error, so none is reported.
 * @param {Bytes} data @param {CompressionFormat} format @param {number} limit in bytes
 */
export async function inflated(data, format, limit) {
  const stream = /** @type {ReadableStream<Bytes>} */ (new Response(data).body);
  const reader = stream.pipeThrough(new DecompressionStream(format)).getReader();
  const parts = [];
  for (let size = 0; ; ) {
    const value = (await reader.read().catch(() => null))?.value;
    if (!value) return joined(parts);
    size += value.length;
    check(size <= limit, "data inflates beyond the limits");
    parts.push(value);
  }
}

/** Returns a list of `count` things. @template T @param {number} count @param {(index: number) => T} make */
export function listOf(count, make) {
  return Array.from({ length: count }, (_, index) => make(index));
}
