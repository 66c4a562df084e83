/** A stretch of a sound track as samples, from the browser's own decoders. */

import { Cursor, joined } from "./bytes.js";
import { Unsupported } from "./errors.js";
import { readNut } from "./nut.js";

/** @import {Bytes} from "./bytes.js" */
/** @import {Packet} from "./nut.js" */
/** @typedef {ReturnType<typeof readNut>} Track */

/** @type {Record<string, string>} WebCodecs' names by NUT's tags. */
const CODECS = {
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
const LEAD_IN = 0.2; // seconds of packets that a decoder needs to settle
const LONGEST_SLIP = 0.02; // seconds; a larger step between packets is a gap

/** @type {WeakMap<Bytes, Track>} */
const parsed = new WeakMap();

/** Returns a chunk's packets if they belong to that track. @param {Bytes} payload @param {number} track */
export function trackOf(payload, track) {
  const cursor = new Cursor(payload);
  const seconds = cursor.signed();
  const kind = cursor.number();
  if (kind >> 2 !== track) return null;
  if (kind & 3) throw new Unsupported("this kind of sound");
  const known = parsed.get(payload) ?? readNut(cursor.rest(), seconds);
  parsed.set(payload, known);
  return known;
}

/** @param {Track} track @returns {Promise<AudioDecoderConfig>} */
async function configuration({ tag, setup, rate, channels }) {
  const codec = CODECS[tag] ?? "unknown";
  let description = setup.slice();
  if (codec === "opus") description.fill(0, 10, 12); // the packets' times allow for its lead-in
  if (codec === "flac" && setup.length === 34) description = joined([[102, 76, 97, 67, 128, 0, 0, 34], setup]);
  const config = { codec, sampleRate: rate, numberOfChannels: channels, ...(setup.length ? { description } : {}) };
  const support = await globalThis.AudioDecoder?.isConfigSupported(config).catch(() => null);
  if (!support?.supported) throw new Unsupported("this kind of sound");
  return config;
}

/** Decodes packets. What follows a damaged one is left out. @param {AudioDecoderConfig} config @param {Packet[]} packets */
async function decodePackets(config, packets) {
  /** @type {AudioData[]} */
  const parts = [];
  const decoder = new AudioDecoder({ output: (part) => parts.push(part), error: () => {} });
  decoder.configure(config);
  for (const [index, { data }] of packets.entries())
    decoder.decode(new EncodedAudioChunk({ type: "key", timestamp: index, data }));
  await decoder.flush().then(
    () => decoder.close(),
    () => {},
  );
  return parts;
}

/**
 * Returns the sound between two seconds, silent where it has gaps; or null if there is none.
 * @param {Track[]} chunks of one track, in order @param {number} start @param {number} end
 */
export async function samplesBetween(chunks, start, end) {
  const all = chunks.flatMap((chunk) => chunk.packets);
  const first = Math.max(
    all.findLastIndex((packet) => packet.time <= start - LEAD_IN),
    0,
  );
  const packets = all.slice(first).filter((packet) => packet.time < end + LEAD_IN);
  if (!packets.length) return null;
  const parts = await decodePackets(await configuration(chunks[0]), packets);
  if (!parts.length) return null;
  const { sampleRate } = parts[0];
  const numberOfChannels = Math.max(...parts.map((part) => part.numberOfChannels));
  const buffer = new AudioBuffer({ sampleRate, numberOfChannels, length: Math.round((end - start) * sampleRate) });
  const silent = Math.min(Math.max(packets.length - parts.length, 0), 1); // Vorbis gives nothing for its first packet
  let place = -Infinity;
  for (const [index, part] of parts.entries()) {
    const stated = Math.round(((packets[index + silent]?.time ?? end) - start) * sampleRate);
    if (Math.abs(stated - place) > LONGEST_SLIP * sampleRate) place = stated;
    const [from, to] = [Math.max(place, 0), Math.min(place + part.numberOfFrames, buffer.length)];
    for (let planeIndex = 0; from < to && planeIndex < part.numberOfChannels; planeIndex++) {
      const span = { frameOffset: from - place, frameCount: to - from };
      part.copyTo(buffer.getChannelData(planeIndex).subarray(from, to), { planeIndex, format: "f32-planar", ...span });
    }
    place += part.numberOfFrames;
    part.close();
  }
  return buffer;
}
