/** Decodes sound as small files, where WebCodecs cannot: on a page from plain HTTP, or for a codec that it lacks. */

import { joined } from "./bytes.js";
import { Unsupported } from "./errors.js";
import { box, fragment, letters, shorts, soundInitialisation, words } from "./mp4.js";

/** @import {Format, Packet} from "./audio.js" */
/** @import {Bytes} from "./bytes.js" */
/** @import {Part} from "./downmix.js" */

const OPUS_RATE = 48_000;
const GAP = 1.5; // times the usual step between packets
/** @type {Record<string, number[]>} WAVE's tag and bits. */
const WAVE_FORMATS = {
  "pcm-u8": [1, 8],
  "pcm-s16": [1, 16],
  "pcm-s24": [1, 24],
  "pcm-s32": [1, 32],
  "pcm-f32": [3, 32],
  alaw: [6, 8],
  ulaw: [7, 8],
};

/** @param {Format} format @param {number[]} kind @param {Bytes} data */
function waveFile({ rate, channels }, [tag, bits], data) {
  const low = (/** @type {number[]} */ ...values) => values.flatMap((value) => words(value).reverse());
  const step = (channels * bits) / 8;
  const format = low(16, tag + (channels << 16), rate, rate * step, step + (bits << 16));
  return joined([
    letters("RIFF"),
    low(36 + data.length),
    letters("WAVEfmt "),
    format,
    letters("data"),
    low(data.length),
    data,
  ]);
}

/** Returns the box that holds an AudioSpecificConfig. @param {Bytes} setup */
function aacBox(setup) {
  const descriptor = (/** @type {number} */ tag, /** @type {number[]} */ content) => [tag, content.length, ...content];
  const decoder = descriptor(4, [0x40, 0x15, ...Array(11).fill(0), ...descriptor(5, [...setup])]);
  return box("esds", words(0), descriptor(3, [0, 1, 0, ...decoder, ...descriptor(6, [2])]));
}

/** Returns the box that holds an OpusHead. It skips nothing: the packets' times allow for that. @param {Bytes} setup */
function opusBox(setup) {
  return box("dOps", [0, setup[9]], shorts(0), words(OPUS_RATE), [setup[17], setup[16]], setup.subarray(18));
}

/** @param {Format} format @param {Packet[]} packets @param {number} step seconds from one to the next */
function fileOf(format, packets, step) {
  const { codec = "", setup, channels } = format;
  const rate = codec === "opus" ? OPUS_RATE : format.rate;
  const data = joined(packets.map((packet) => packet.data));
  const duration = Math.round(step * rate);
  const inMp4 = (/** @type {string} */ name, /** @type {Bytes} */ own) => {
    const samples = packets.map((packet) => ({ data: packet.data, duration, isSync: true }));
    return joined([soundInitialisation(name, own, channels, rate), fragment(0, samples)]);
  };
  const isAac = codec === "mp4a.40.2";
  if (codec in WAVE_FORMATS) return waveFile(format, WAVE_FORMATS[codec], data);
  if (codec === "mp3" || (isAac && data[0] === 0xff && (data[1] & 0xf6) === 0xf0)) return data; // with headers of its own
  if (isAac) return inMp4("mp4a", aacBox(setup));
  if (codec === "opus") return inMp4("Opus", opusBox(setup));
  throw new Unsupported("this kind of sound");
}

/** @param {AudioBuffer} buffer @returns {Part} */
function partOf(buffer) {
  const { length: numberOfFrames, numberOfChannels, sampleRate } = buffer;
  /** @type {Part["copyTo"]} */
  const copyTo = (samples, { planeIndex }) => buffer.copyFromChannel(samples, planeIndex);
  return { numberOfFrames, numberOfChannels, sampleRate, copyTo, close: () => {} };
}

/** Returns a part for each run of packets without a gap, and when it starts. @param {Format} format @param {Packet[]} packets */
export async function decodeAsFiles(format, packets) {
  const steps = packets.slice(1).map((packet, index) => packet.time - packets[index].time);
  const usual = [...steps].sort((first, second) => first - second)[steps.length >> 1] ?? 1;
  const starts = [...packets.keys()].filter((index) => !index || steps[index - 1] > GAP * usual);
  const files = starts.map((start, at) => fileOf(format, packets.slice(start, starts[at + 1]), usual));
  const context = new OfflineAudioContext(1, 1, OPUS_RATE);
  const buffers = await Promise.all(files.map((file) => context.decodeAudioData(file.buffer).catch(() => null)));
  const times = starts.filter((_, at) => buffers[at]).map((start) => packets[start].time);
  return { parts: buffers.filter((buffer) => buffer !== null).map(partOf), times };
}
