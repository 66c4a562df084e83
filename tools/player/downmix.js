/** Any count of channels as stereo. Web Audio mixes down only 1, 4 and 6 of them, and else keeps the first two. */

/** @typedef {Pick<AudioData, "numberOfFrames" | "numberOfChannels" | "sampleRate" | "close"> & {copyTo(samples: Float32Array<ArrayBuffer>, options: {planeIndex: number, format: "f32-planar"}): void}} Part */

const HALF_POWER = Math.SQRT1_2;
// A channel's gains to the left and to the right, as ITU-R BS.775 has them. It leaves out the low-frequency effects.
const MONO = [1, 1];
const LEFT = [1, 0];
const RIGHT = [0, 1];
const CENTRE = [HALF_POWER, HALF_POWER];
const EFFECTS = [0, 0];
const SURROUND_LEFT = [HALF_POWER, 0];
const SURROUND_RIGHT = [0, HALF_POWER];
const BACK = [0.5, 0.5];

/** By their count, the channels in the order of WAVE, which decoders give. */
const LAYOUTS = [
  [],
  [MONO],
  [LEFT, RIGHT],
  [LEFT, RIGHT, CENTRE],
  [LEFT, RIGHT, SURROUND_LEFT, SURROUND_RIGHT],
  [LEFT, RIGHT, CENTRE, SURROUND_LEFT, SURROUND_RIGHT],
  [LEFT, RIGHT, CENTRE, EFFECTS, SURROUND_LEFT, SURROUND_RIGHT],
  [LEFT, RIGHT, CENTRE, EFFECTS, BACK, SURROUND_LEFT, SURROUND_RIGHT],
  [LEFT, RIGHT, CENTRE, EFFECTS, SURROUND_LEFT, SURROUND_RIGHT, SURROUND_LEFT, SURROUND_RIGHT],
];
const FOUR_OF_AAC = [LEFT, RIGHT, CENTRE, BACK];

/** Returns a channel's gains. Those beyond 7.1 go to both sides. @param {number} channel @param {number} count @param {string} codec */
function gainsOf(channel, count, codec) {
  const layout = count === 4 && codec.startsWith("mp4a") ? FOUR_OF_AAC : LAYOUTS[Math.min(count, LAYOUTS.length - 1)];
  return layout[channel] ?? BACK;
}

/** Returns decoded sound as its left and right samples. @param {Part} part @param {string} codec */
export function stereoOf(part, codec) {
  const [samples, ...sides] = Array.from({ length: 3 }, () => new Float32Array(part.numberOfFrames));
  for (let channel = 0; channel < part.numberOfChannels; channel++) {
    part.copyTo(samples, { planeIndex: channel, format: "f32-planar" });
    for (const [side, gain] of gainsOf(channel, part.numberOfChannels, codec).entries()) {
      for (let at = 0; at < samples.length; at++) sides[side][at] += gain * samples[at];
    }
  }
  return sides;
}
