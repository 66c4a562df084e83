/** Hides AV1 pictures and states their colour, by changing only headers. codec/texture/syntax/av1_rewriting.py is its twin. */

import { joined, listOf } from "./bytes.js";
import { check, Unsupported } from "./errors.js";
import { sizedObu } from "./texture.js";

/** @import {Bytes} from "./bytes.js" */
/** @typedef {{primaries: number, transfer: number, matrix: number, isFull: boolean}} Colour */

const [KEY, INTRA_ONLY, SWITCH] = [0, 2, 3]; // types of frame
const [SEQUENCE_HEADER, FRAME] = [1, 6]; // types of unit
const [SLOTS, REFERENCES, ALL_SLOTS] = [8, 7, 255];
const [SHOWS_EXISTING, SHOWS_OWN] = [0x80, 0x10]; // in a frame header's first byte
const SHOW_BIT = 3; // its place in a frame header
const PER_FRAME = 2; // in place of a flag that each frame states for itself
const HEADER_BYTES = 1024;

/** @param {Bytes} unit */
const typeOf = (unit) => (unit[0] >> 3) & 15;
/** @param {number} value @param {number} length */
const digits = (value, length) => value.toString(2).padStart(length, "0");
/** @param {string} bits which are filled up with zeros */
const bytesOf = (bits) => (bits.match(/.{1,8}/g) ?? []).map((byte) => Number.parseInt(byte.padEnd(8, "0"), 2));
/** Returns how often a block must be doubled to reach the target. @param {number} block @param {number} target */
const doublings = (block, target) => 32 - Math.clz32(Math.max(Math.ceil(target / block) - 1, 0));

/** @param {unknown} isUsual */
function expect(isUsual) {
  if (!isUsual) throw new Unsupported("a way to hide these pictures");
}

/** Reads the fields of a unit. */
class Fields {
  position = 0;

  /** @param {Bytes} unit */
  constructor(unit) {
    this.unit = unit;
    this.bits = Array.from(unit.subarray(1, 1 + HEADER_BYTES), (byte) => digits(byte, 8)).join("");
  }

  /** @param {number | boolean} length */
  take = (length) => {
    const start = this.position;
    this.position += Number(length);
    check(this.position <= this.bits.length, "a header ends early");
    return Number.parseInt(`0${this.bits.slice(start, this.position)}`, 2);
  };
}

export class SequenceHeader extends Fields {
  /** @param {Bytes} unit */
  constructor(unit) {
    super(unit);
    const { take } = this;
    expect(!take(3) && !(take(2) & 1) && !take(1)); // the main profile, a whole header, and no timing
    const hasDelays = take(1);
    expect(!take(17)); // layers
    this.level = take(5);
    this.tier = take(this.level > 7);
    take(4 * take(hasDelays));
    this.sizeBits = [take(4) + 1, take(4) + 1];
    this.size = this.sizeBits.map((length) => take(length) + 1);
    expect(!take(1)); // frame ids
    this.superblockLog2 = 6 + take(1);
    take(4); // two intra tools, and two kinds of compound prediction
    this.hasWarpedMotion = take(1);
    take(1); // the dual filter
    expect(take(1)); // order hints
    this.hasReferenceVectors = take(2) & 1;
    this.screenTools = take(1) ? PER_FRAME : take(1);
    this.wholeVectors = !this.screenTools || take(1) ? PER_FRAME : take(1);
    this.hintBits = take(3) + 1;
    expect(!take(1)); // super-resolution
    this.hasCdef = take(1);
    this.hasRestoration = take(1);
    this.depth = take(1) ? 10 : 8;
    expect(!take(1)); // monochrome
    this.colourStart = this.position;
    take(24 * take(1) + 1);
    this.colourEnd = this.position;
    this.chromaPosition = take(2);
    this.hasSeparateChromaDeltas = take(1);
    expect(!take(1)); // film grain
  }

  /** Returns the unit with a colour. Browsers believe that, and not their container. @param {Colour} colour */
  withColour({ primaries, transfer, matrix, isFull }) {
    const stated = `1${[primaries, transfer, matrix].map((code) => digits(code, 8)).join("")}${Number(isFull)}`;
    const bits = this.bits.slice(0, this.colourStart) + stated + this.bits.slice(this.colourEnd);
    return Uint8Array.from([this.unit[0], ...bytesOf(bits.replace(/0+$/, ""))]);
  }

  /** Returns what a container states of it. @param {Colour} colour */
  configurationRecord(colour) {
    const shape = (this.tier << 7) | (this.depth > 8 ? 64 : 0) | 12 | this.chromaPosition;
    return joined([[0x81, this.level, shape, 0], sizedObu(this.withColour(colour))]);
  }
}

class FrameHeader extends Fields {
  /** @param {Bytes} unit @param {SequenceHeader} sequence @param {number[]} hints of each slot, which it brings up to date */
  constructor(unit, sequence, hints) {
    super(unit);
    const { take } = this;
    const flag = (/** @type {number} */ stated) => (stated === PER_FRAME ? take(1) : stated);
    this.sequence = sequence;
    this.kind = take(3);
    expect(typeOf(unit) === FRAME && this.kind !== INTRA_ONLY);
    this.isShown = take(1);
    take(!this.isShown); // whether it may be shown later
    const startsAnew = this.kind === SWITCH || (this.kind === KEY && this.isShown);
    this.isResilient = startsAnew || take(1);
    this.keepsProbabilities = take(1);
    this.hasScreenTools = flag(sequence.screenTools);
    this.hasWholeVectors = this.hasScreenTools && flag(sequence.wholeVectors);
    this.statesSize = this.kind === SWITCH || take(1);
    const hint = take(sequence.hintBits);
    this.hintEnd = this.position;
    if (this.kind !== KEY && !this.isResilient) take(3); // the slot that its probabilities come from
    this.refreshed = startsAnew ? ALL_SLOTS : take(SLOTS);
    if (this.isResilient && (this.kind !== KEY || this.refreshed !== ALL_SLOTS))
      hints.splice(0, SLOTS, ...listOf(SLOTS, () => take(sequence.hintBits)));
    const half = 1 << (sequence.hintBits - 1);
    this.distances = hints.map((each) => ((each - hint + half) & (2 * half - 1)) - half);
    for (const slot of hints.keys()) if ((this.refreshed >> slot) & 1) hints[slot] = hint;
  }

  /** Returns the frame's unit so that it is decoded, but never shown. */
  hidden() {
    if (!this.isShown) return this.unit;
    this.readRest();
    const { bits, unit, hintEnd, position: end } = this;
    check(!this.take(-end & 7), "a frame header is damaged");
    const [flags, slots] = this.kind === KEY ? ["001", digits(ALL_SLOTS, 8)] : ["00", ""];
    const header =
      bits.slice(0, SHOW_BIT) + flags + bits.slice(SHOW_BIT + 1, hintEnd) + slots + bits.slice(hintEnd, end);
    return joined([[unit[0]], bytesOf(header), unit.subarray(1 + this.position / 8)]);
  }

  readRest() {
    const { take, sequence } = this;
    let copiesBlocks = 0;
    let hasFineVectors = 0;
    /** @type {number[]} */
    let distances = [];
    if (this.kind === KEY) {
      this.readSize();
      copiesBlocks = take(this.hasScreenTools);
    } else {
      expect(!take(1)); // references that are derived
      distances = [...new Set(listOf(REFERENCES, () => this.distances[take(3)]))];
      const inheritsSize = this.statesSize && !this.isResilient && listOf(REFERENCES, Number).some(() => take(1));
      if (!inheritsSize) this.readSize();
      hasFineVectors = take(!this.hasWholeVectors);
      take(take(1) ? 1 : 3); // the interpolation filter, and whether blocks choose their kind of motion
      take(sequence.hasReferenceVectors && !this.isResilient);
    }
    take(!this.keepsProbabilities);
    this.readTiles();
    const isLossless = this.readQuantisers(copiesBlocks);
    if (!isLossless && !copiesBlocks) this.readFilters();
    take(!isLossless); // whether blocks choose their transform
    if (this.kind !== KEY) {
      const earlier = distances.filter((each) => each < 0).length;
      take(take(1) && (earlier > 1 || (earlier && Math.max(...distances) > 0))); // compound prediction, and its skip mode
      take(sequence.hasWarpedMotion && !this.isResilient);
    }
    take(1); // fewer transforms
    for (let left = this.kind === KEY ? 0 : REFERENCES; left > 0; left--) this.readGlobalMotion(hasFineVectors);
  }

  readSize() {
    const { sizeBits, size } = this.sequence;
    if (this.statesSize) expect(sizeBits.every((length, side) => this.take(length) + 1 === size[side]));
    this.take(32 * this.take(1)); // the size that it is shown at
  }

  readTiles() {
    const log2 = this.sequence.superblockLog2;
    const [columns, rows] = this.sequence.size.map((side) => Math.ceil(side / (1 << log2)));
    const raised = (/** @type {number} */ least, /** @type {number} */ superblocks) => {
      let count = least;
      while (count < doublings(1, Math.min(superblocks, 64)) && this.take(1)) count++;
      return count;
    };
    expect(this.take(1)); // even tiles
    const leastAcross = doublings(4096 >> log2, columns);
    const least = Math.max(leastAcross, doublings((4096 * 2304) >> (2 * log2), columns * rows));
    const across = raised(leastAcross, columns);
    const tilesLog2 = across + raised(Math.max(least - across, 0), rows);
    this.take(tilesLog2 && tilesLog2 + 2);
  }

  /** Returns whether the frame is lossless. @param {number} copiesBlocks */
  readQuantisers(copiesBlocks) {
    const { take } = this;
    const isSeparate = this.sequence.hasSeparateChromaDeltas;
    const delta = () => take(7 * take(1));
    const index = take(8);
    const deltas = [delta(), ...listOf(2 + 2 * take(isSeparate), delta)];
    take(take(1) * (8 + 4 * isSeparate)); // matrices
    expect(!take(1)); // segmentation
    if (take(index > 0)) {
      take(2); // each superblock has a quantiser, and may have a filter strength
      take(3 * take(!copiesBlocks));
    }
    return !index && !deltas.some(Boolean);
  }

  readFilters() {
    const { take, sequence } = this;
    take(take(12) ? 15 : 3); // the deblocking filter
    if (take(take(1))) listOf(SLOTS + 2, () => take(7 * take(1)));
    if (sequence.hasCdef) take(12 << (take(4) & 3));
    const kinds = take(6 * sequence.hasRestoration);
    if (!kinds) return;
    take(take(1) && sequence.superblockLog2 === 6); // the size of its units
    take((kinds & 15) > 0);
  }

  /** @param {number} hasFineVectors */
  readGlobalMotion(hasFineVectors) {
    const { take } = this;
    if (!take(1)) return;
    const [count, length] = take(1) ? [4, 12] : take(1) ? [2, 8 + hasFineVectors] : [6, 12];
    listOf(count, () => this.readSubexponential((2 << length) + 1));
  }

  /** @param {number} symbols */
  readSubexponential(symbols) {
    let left = symbols;
    for (let step = 0, length = 3; left > 3 << length; length = 3 + step++) {
      if (!this.take(1)) return this.take(length);
      left -= 1 << length;
    }
    const length = 32 - Math.clz32(left);
    return this.take(this.take(length - 1) >= (1 << length) - left);
  }
}

/** Returns a temporal unit for each picture of a stream from `first` on. The first has all that it needs, hidden.
 * @param {Bytes[]} units @param {number} first @param {Colour} colour
 */
export function temporalUnits([opening, ...units], first, colour) {
  check(opening && typeOf(opening) === SEQUENCE_HEADER, "the pictures have no sequence header");
  const sequence = new SequenceHeader(opening);
  const hints = Array(SLOTS).fill(0);
  const shown = [];
  let parts = [sequence.withColour(colour)];
  let passed = 0;
  for (const unit of units.filter((each) => typeOf(each) !== SEQUENCE_HEADER)) {
    const showsPicture = unit[1] & (SHOWS_EXISTING | SHOWS_OWN);
    if (passed < first) {
      const header = unit[1] & SHOWS_EXISTING ? null : new FrameHeader(unit, sequence, hints);
      if (header?.refreshed) parts.push(header.hidden());
      if (showsPicture) passed++;
    } else {
      parts.push(unit);
      if (!showsPicture) continue;
      shown.push(joined(parts.map(sizedObu)));
      parts = [];
    }
  }
  return { sequence, shown };
}
