/** A stretch of a sound track as samples, from the browser's own decoders. */

import { configuration, soundBetween } from "./audio.js";
import { stereoOf } from "./downmix.js";
import { decodeAsFiles } from "./sound-files.js";

/** @import {Packet} from "./audio.js" */
/** @import {Timeline} from "./timeline.js" */

const LEAD_IN = 0.2; // seconds of packets that a decoder needs to settle
const LONGEST_SLIP = 0.02; // seconds; a larger step between packets is a gap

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
  const silent = Math.min(Math.max(packets.length - parts.length, 0), 1); // Vorbis gives nothing for its first packet
  return { parts, times: packets.slice(silent).map((packet) => packet.time) };
}

/**
 * Returns the sound between two seconds as stereo, silent where it has gaps; or null if there is none.
 * @param {Timeline} timeline @param {number} track @param {number} start @param {number} end
 */
export async function samplesBetween(timeline, track, start, end) {
  const sound = await soundBetween(timeline, track, start - LEAD_IN, end + LEAD_IN);
  if (!sound) return null;
  const all = sound.packets;
  const first = Math.max(
    all.findLastIndex((packet) => packet.time <= start - LEAD_IN),
    0,
  );
  const packets = all.slice(first).filter((packet) => packet.time < end + LEAD_IN);
  if (!packets.length) return null;
  const { parts, times } = await configuration(sound).then(
    (config) => decodePackets(config, packets),
    () => decodeAsFiles(sound, packets),
  );
  if (!parts.length) return null;
  const { sampleRate } = parts[0];
  const buffer = new AudioBuffer({ sampleRate, numberOfChannels: 2, length: Math.round((end - start) * sampleRate) });
  let place = -Infinity;
  for (const [index, part] of parts.entries()) {
    const stated = Math.round(((times[index] ?? end) - start) * sampleRate);
    if (Math.abs(stated - place) > LONGEST_SLIP * sampleRate) place = stated;
    for (const [side, samples] of stereoOf(part, sound.codec ?? "").entries())
      buffer.copyToChannel(samples.subarray(Math.max(-place, 0)), side, Math.max(place, 0));
    place += part.numberOfFrames;
    part.close();
  }
  return buffer;
}
