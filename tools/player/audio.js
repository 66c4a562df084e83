/** The packets of a sound track around a moment, and how the browser is to decode them. */

import { ascii, Cursor, joined, listOf } from "./bytes.js";
import { check, orNull, Unsupported } from "./errors.js";
import { readNut } from "./nut.js";
import { decoded } from "./syntax.js";

/** @import {Bytes} from "./bytes.js" */
/** @import {Timeline} from "./timeline.js" */
/** @typedef {{time: number, data: Bytes}} Packet Its time is in seconds. */
/** @typedef {{codec: string | undefined, setup: Bytes, rate: number, channels: number}} Format The codec is named as in WebCodecs. */
/** @typedef {Format & {packets: Packet[]}} Sound */

/** @type {Record<string, string>} */
const BY_NUT_TAG = {
  "\xff\0\0\0": "mp4a.40.2",
  "MP3 ": "mp3",
  "U\0\0\0": "mp3",
  Opus: "opus",
  "oV\0\0": "vorbis",
  "\xac\xf1\0\0": "flac",
  "\0 \0\0": "ac-3",
  "PSD\x10": "pcm-s16",
  "PSD\x18": "pcm-s24",
  "PUD\x08": "pcm-u8",
  "PFD ": "pcm-f32",
  "\x06\0\0\0": "alaw",
  "\x07\0\0\0": "ulaw",
};
/** @type {Record<string, string>} PCM has its bits after its CodecID. */
const BY_CODEC_ID = {
  A_AAC: "mp4a.40.2",
  "A_MPEG/L3": "mp3",
  A_OPUS: "opus",
  A_VORBIS: "vorbis",
  A_FLAC: "flac",
  A_AC3: "ac-3",
  A_EAC3: "ec-3",
  "A_PCM/INT/LIT 8": "pcm-u8",
  "A_PCM/INT/LIT 16": "pcm-s16",
  "A_PCM/INT/LIT 24": "pcm-s24",
  "A_PCM/INT/LIT 32": "pcm-s32",
  "A_PCM/FLOAT/IEEE 32": "pcm-f32",
};

/** @type {WeakMap<Bytes, Sound>} */
const parsedNut = new WeakMap();

/** Reads a track's setup from the metadata. @param {Bytes} data @returns {Format} */
function readFormat(data) {
  const cursor = new Cursor(data);
  const id = cursor.text();
  const [rate, channels, bits] = listOf(5, () => cursor.number());
  const setup = cursor.blob();
  if (id !== "A_MS/ACM") return { codec: BY_CODEC_ID[id] ?? BY_CODEC_ID[`${id} ${bits}`], setup, rate, channels };
  const waveTag = ascii(setup.subarray(0, 2)); // NUT's tags are those of WAVE too
  return { codec: BY_NUT_TAG[`${waveTag}\0\0`], setup: new Uint8Array(), rate, channels };
}

/** Undoes the scrambling of a chunk's packets. @param {Bytes} data @returns {Bytes} */
function unscrambled(data) {
  return data.map((byte, index) => byte ^ (Math.imul((index & 65535) ** 2, 2654435761) >>> 24));
}

/** Reads an audio chunk of version 3. @param {Bytes} content @returns {Packet[]} */
function readPackets(content) {
  const cursor = new Cursor(content);
  cursor.blob(); // the chunk header
  const timeBase = cursor.number(1) / cursor.number(1);
  let tick = cursor.signed();
  const count = cursor.number(1, 65536);
  const [sizes, durations, gaps] = decoded(cursor.blob(), (coded) => listOf(3, () => coded.array(count)));
  const plain = new Cursor(unscrambled(cursor.rest()));
  const packets = listOf(count, (index) => {
    if (index) tick += durations[index - 1] + gaps[index];
    return { time: tick * timeBase, data: plain.take(sizes[index]) };
  });
  check(!plain.left, "the sound is damaged");
  return packets;
}

/** Reads an audio chunk of version 1 or 2, if it belongs to that track. @param {Bytes} payload @param {number} track */
function readContained(payload, track) {
  const cursor = new Cursor(payload);
  const seconds = cursor.signed();
  const kind = cursor.number();
  if (kind >> 2 !== track) return null;
  if (kind & 3) throw new Unsupported("this kind of sound");
  if (!parsedNut.has(payload)) {
    const { tag, setup, rate, channels, packets } = readNut(cursor.rest(), seconds);
    parsedNut.set(payload, { codec: BY_NUT_TAG[tag], setup, rate, channels, packets });
  }
  return parsedNut.get(payload);
}

/** Returns a track's packets between two seconds, with some around them; or null if it has none.
 * @param {Timeline} timeline @param {number} track @param {number} start @param {number} end @returns {Promise<Sound | null>}
 */
export async function soundBetween(timeline, track, start, end) {
  const chunks = await timeline.audioBetween(track, start, end);
  if (timeline.file.version < 3) {
    const sounds = chunks.flatMap(({ content }) => readContained(content, track) ?? []);
    return sounds.length ? { ...sounds[0], packets: sounds.flatMap((sound) => sound.packets) } : null;
  }
  const label = timeline.file.metadata.audio[track];
  const packets = chunks.flatMap(({ content }) => orNull(() => readPackets(content)) ?? []);
  return label && packets.length ? { ...readFormat(label.setup), packets } : null;
}

/** @param {Sound} sound @returns {Promise<AudioDecoderConfig>} */
export async function configuration({ codec = "unknown", setup, rate, channels, packets: [{ data }] }) {
  const isAdts = codec === "mp4a.40.2" && data[0] === 0xff && (data[1] & 0xf6) === 0xf0;
  let description = isAdts ? new Uint8Array() : setup.slice();
  if (codec === "opus") description.fill(0, 10, 12); // the packets' times allow for its lead-in
  if (codec === "flac" && setup.length === 34) description = joined([[102, 76, 97, 67, 128, 0, 0, 34], setup]);
  const config = { codec, sampleRate: rate, numberOfChannels: channels, ...(description.length && { description }) };
  const support = await globalThis.AudioDecoder?.isConfigSupported(config).catch(() => null);
  if (!support?.supported) throw new Unsupported("this kind of sound");
  return config;
}
