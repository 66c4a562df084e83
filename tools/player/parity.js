/** Repairs a short burst of damage in a chunk that has parity. */

/** @import {Bytes} from "./bytes.js" */

const CHECKSUM_BYTES = 4;

/** Returns the column that follows the longest circular run of zeros, and that run's length. @param {Bytes} sums */
function longestGap(sums) {
  let longest = { end: 0, length: 0 };
  for (let at = 0, length = 0; at < 2 * sums.length; at++) {
    length = sums[at % sums.length] ? 0 : length + 1;
    if (length > longest.length) longest = { end: (at + 1) % sums.length, length };
  }
  return longest;
}

/** Repairs a whole chunk in place. Returns whether that worked. @param {Bytes} chunk @param {() => boolean} isIntact */
export function repair(chunk, isIntact) {
  const body = chunk.subarray(0, -CHECKSUM_BYTES);
  const columns = 4 + Math.floor(chunk.length / 64);
  const sums = new Uint8Array(columns);
  for (let at = 0; at < body.length; at++) sums[at % columns] ^= body[at];
  if (!sums.some(Boolean)) return true; // only the checksum is damaged
  const gap = longestGap(sums);
  const burst = columns - gap.length;
  const flip = (/** @type {number} */ start) => {
    for (let at = start; at < start + burst; at++) body[at] ^= sums[at % columns];
  };
  for (let start = gap.end; start + burst <= body.length; start += columns) {
    flip(start);
    if (isIntact()) return true;
    flip(start);
  }
  return false;
}
