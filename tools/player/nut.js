/** Reads a NUT file with one audio track, as the audio chunks of versions 1 and 2 hold. NUT's checksums are passed over. */

import { Cursor, joined, listOf } from "./bytes.js";
import { check } from "./errors.js";

/** @import {Packet} from "./audio.js" */
/** @import {Bytes} from "./bytes.js" */

const SIGNATURE_BYTES = 25;
const START = 78; // the first byte of each part that is no frame; the second tells which
const [MAIN, STREAM, SYNC] = [77, 83, 75];
const [CODED_TIME, STREAM_ID, SIZE_HIGH, CHECKSUM, RESERVED] = [8, 16, 32, 64, 128];
const [HEADER_INDEX, MATCH_TIME, CODED_FLAGS, INVALID] = [1024, 2048, 4096, 8192];

class NutCursor extends Cursor {
  /** NUT's numbers start with their highest bits. */
  number() {
    let value = 0;
    for (let byte = 128; byte > 127; value = value * 128 + (byte & 127)) [byte] = this.take(1);
    return value;
  }

  signed() {
    const value = this.number() + 1;
    return value % 2 ? -(value - 1) / 2 : value / 2;
  }

  /** Reads a count of things that each take at least a byte. */
  count() {
    const count = this.number();
    check(count <= this.left, "the sound is damaged");
    return count;
  }
}

/** Reads the time bases, the meaning of each frame code, and the starts of packets that are left out. @param {NutCursor} cursor */
function readMain(cursor) {
  if (cursor.number() > 3) cursor.number();
  listOf(2, () => cursor.number()); // the count of streams, and the distance between sync points
  const bases = listOf(cursor.count(), () => cursor.number() / cursor.number());
  const codes = [];
  const kept = { step: 0, factor: 1, header: 0 };
  while (codes.length < 256) {
    const flags = cursor.number();
    const given = listOf(cursor.count(), (field) => (field === 0 || field === 6 ? cursor.signed() : cursor.number()));
    Object.assign(kept, {
      step: given[0] ?? kept.step,
      factor: given[1] ?? kept.factor,
      header: given[7] ?? kept.header,
    });
    const [size, reserved] = [given[3] ?? 0, given[4] ?? 0];
    const count = given[5] ?? kept.factor - size;
    check(count > 0 && count <= 256, "the sound is damaged");
    for (let index = 0; index < count; index++) {
      if (codes.length === START) codes.push({ ...kept, flags: INVALID, size, reserved });
      codes.push({ ...kept, flags, size: size + index, reserved });
    }
  }
  const headers = [new Uint8Array(), ...listOf(cursor.left > 4 ? cursor.count() : 0, () => cursor.blob())];
  return { bases, codes, headers };
}

/** @param {NutCursor} cursor */
function readStream(cursor) {
  listOf(2, () => cursor.number()); // its id and its class
  const tag = String.fromCharCode(...cursor.blob().subarray(0, 4));
  const [baseIndex, timeBits] = listOf(5, () => cursor.number());
  const setup = cursor.blob();
  return { tag, baseIndex, timeBits, setup, rate: cursor.number() / cursor.number(), channels: cursor.number() };
}

/** Reads a frame, given the time of the one before.
 * @param {NutCursor} cursor @param {ReturnType<typeof readMain>} main @param {number} timeBits @param {number} last
 */
function readFrame(cursor, main, timeBits, last) {
  const code = main.codes[cursor.take(1)[0]];
  check(!(code.flags & INVALID), "the sound is damaged");
  const flags = code.flags ^ (code.flags & CODED_FLAGS ? cursor.number() : 0);
  const field = (/** @type {number} */ flag, /** @type {number} */ usual) => (flags & flag ? cursor.number() : usual);
  field(STREAM_ID, 0);
  const [coded, span] = [field(CODED_TIME, -1), 2 ** timeBits];
  const lowest = last - (span / 2 - 1);
  const tick =
    coded < 0 ? last + code.step : coded >= span ? coded - span : lowest + ((((coded - lowest) % span) + span) % span);
  const size = code.size + code.factor * field(SIZE_HIGH, 0);
  field(MATCH_TIME, 0);
  const index = field(HEADER_INDEX, code.header);
  for (let left = field(RESERVED, code.reserved); left > 0; left--) cursor.number();
  cursor.take(flags & CHECKSUM ? 4 : 0);
  const header = main.headers[size > 4096 ? 0 : index] ?? [];
  return { tick, data: joined([header, cursor.take(size - header.length)]) };
}

/** @param {Bytes} data @param {number} offset seconds that are added to its times */
export function readNut(data, offset) {
  const cursor = new NutCursor(data.subarray(SIGNATURE_BYTES));
  /** @type {Packet[]} */
  const packets = [];
  let main;
  let stream;
  let tick = 0;
  while (cursor.left) {
    if (cursor.data[cursor.position] === START) {
      const kind = cursor.take(8)[1];
      const size = cursor.number();
      cursor.take(size > 4096 ? 4 : 0);
      const part = new NutCursor(cursor.take(size));
      if (kind === MAIN) main = readMain(part);
      if (kind === STREAM) stream = readStream(part);
      if (kind === SYNC) tick = Math.floor(part.number() / (main?.bases.length ?? 1));
    } else {
      check(main && stream, "the sound is damaged");
      const frame = readFrame(cursor, main, stream.timeBits, tick);
      tick = frame.tick;
      packets.push({ time: offset + tick * main.bases[stream.baseIndex], data: frame.data });
    }
  }
  check(stream, "the sound is damaged");
  return { ...stream, packets };
}
