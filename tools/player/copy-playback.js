/** Gives the stored AV1 pictures to the video element as they are, where the page cannot use WebCodecs. */

import { temporalUnits } from "./av1.js";
import { joined } from "./bytes.js";
import { check, nullIfDamaged, Unsupported } from "./errors.js";
import { appended, holds, lengthen, openedSource, sleep } from "./media-source.js";
import { fragment, videoInitialisation } from "./mp4.js";
import { colourCodes, RARE_MATRICES } from "./screen.js";
import { SoundClock } from "./sound.js";
import { Store } from "./store.js";
import { VideoPlayback } from "./video-playback.js";

/** @import {Entry} from "./chunks.js" */
/** @import {Listener} from "./playback.js" */
/** @import {Segment} from "./syntax.js" */
/** @import {Timeline} from "./timeline.js" */
/** @typedef {{start: number, end: number, pictures: number, damage?: Error}} Given A segment, in seconds of the file. */

const TIMESCALE = 90_000;
const AHEAD = 8; // seconds that are loaded before their time
const PICTURES_AHEAD = 12; // likewise; a decoder gives no picture before it has several
const INTERVAL = 50; // milliseconds between looks
const DRIFT = 0.15; // seconds by which the sound may be off
const STALL = 1; // seconds before its data end, within which a browser may stop
const SMALLEST_SIDE = 64; // pixels; smaller and odd pictures are stored with a rim

/** Returns the frames that show a new picture, in runs of one substream. @param {Segment} segment */
function runsOf({ owners, shown }) {
  /** @type {number[][]} */
  const runs = [];
  for (const [frame, owner] of owners.entries()) {
    if (owner !== owners[frame - 1]) runs.push([frame]);
    else if (shown[frame] !== shown[frame - 1]) runs[runs.length - 1].push(frame);
  }
  return runs;
}

export class CopyPlayback extends VideoPlayback {
  /** @type {Map<number, Given>} By offset, what the element has been given, and what is damaged. */
  given = new Map();
  type = ""; // of what it was given last
  loads = 0;
  isRough = false; // whether a filter or patches were left out

  /** @param {HTMLVideoElement} video @param {Timeline} timeline @param {Listener} listener
   * @param {Error} lack why the page cannot decode, which is reported if a segment cannot be copied either
   * @param {boolean} mayBeRough
   */
  constructor(video, timeline, listener, lack, mayBeRough) {
    super(video, timeline, listener);
    this.lack = lack;
    this.mayBeRough = mayBeRough;
    this.store = new Store(timeline.file, timeline.file.index, Promise.resolve());
    this.clock = new SoundClock(timeline, listener.onsilent);
    this.timer = setInterval(() => this.advance(), INTERVAL);
    this.load();
  }

  async load() {
    const load = ++this.loads;
    this.hasFailed = false;
    this.given = new Map();
    try {
      const source = await openedSource(this.video);
      while (load === this.loads) await this.feed(source, this.given);
    } catch (error) {
      if (load === this.loads && !this.video.error) this.fail(/** @type {Error} */ (error));
    }
  }

  async explainFailure() {
    this.loads++;
    this.fail(new Unsupported("AV1 of this kind"));
  }

  /** Gives the element the next segment that it needs, or waits. @param {MediaSource} source @param {Map<number, Given>} given */
  async feed(source, given) {
    const { timeline, time } = this;
    let entry = await timeline.segmentAt(time);
    for (let pictures = -1; given.has(entry.offset); ) {
      const known = /** @type {Given} */ (given.get(entry.offset));
      pictures = pictures < 0 ? 0 : pictures + known.pictures;
      const next = await this.after(entry);
      if (!next && source.readyState === "open" && source.sourceBuffers.length) source.endOfStream();
      if (!next || (known.end > time + AHEAD && pictures >= PICTURES_AHEAD)) return sleep(INTERVAL);
      entry = next;
    }
    const next = await this.after(entry);
    const start = entry.start ? (await timeline.spanOf(entry))[0] : timeline.start;
    const end = next ? (await timeline.spanOf(next))[0] : timeline.end;
    try {
      const { type, data, pictures } = this.copied(await this.store.segment(entry), start, end);
      if (await this.append(source, type, data)) given.set(entry.offset, { start, end, pictures });
    } catch (error) {
      nullIfDamaged(error);
      given.set(entry.offset, { start, end, pictures: 0, damage: /** @type {Error} */ (error) });
    }
  }

  /** Returns the next segment that the file has, if any. @param {Entry} entry */
  async after({ start, frames }) {
    const { file } = this.timeline;
    if (start + frames >= file.frames) return undefined;
    await file.index.segmentWith(start + frames).catch(nullIfDamaged); // so that the index is read that far
    return file.index.between(start + frames, file.frames)[0];
  }

  /** Returns a segment as MP4 that fills these seconds. @param {Segment} segment @param {number} start @param {number} end */
  copied(segment, start, end) {
    const { header } = this.timeline.file;
    const isRough = segment.substreams.some(({ restoration, patches }) => restoration || patches?.length);
    const isOrdinary = segment.substreams.every(({ texture, background }) => texture === "av1" && !background);
    const fits = [header.width, header.height].every((side) => side >= SMALLEST_SIDE && side % 2 === 0);
    const isShowable = !(header.matrix in RARE_MATRICES || header.orientation & 4); // Firefox does not mirror
    if (!(isOrdinary && fits && isShowable) || (isRough && !this.mayBeRough)) throw this.lack;
    this.isRough ||= isRough;
    const colour = colourCodes(header);
    const seconds = [start, ...segment.ticks.slice(1, -1).map((tick) => tick * header.timeBase), end];
    const ticks = seconds.map((second) => Math.round((second - this.timeline.start) * TIMESCALE));
    const runs = runsOf(segment);
    let type = "";
    const parts = runs.flatMap((frames, at) => {
      const { layer, lead } = segment.substreams[segment.owners[frames[0]]];
      const { sequence, shown } = temporalUnits(layer, (lead ?? 0) + segment.shown[frames[0]], colour);
      check(shown.length >= frames.length, "pictures are missing");
      type = `video/mp4; codecs="av01.0.08M.${sequence.depth === 8 ? "08" : "10"}"`;
      if (!MediaSource.isTypeSupported(type)) throw new Unsupported(`AV1 with ${sequence.depth} bits`);
      const edges = [...frames, runs[at + 1]?.[0] ?? segment.owners.length].map((frame) => ticks[frame]);
      const samples = frames.map((_, each) => ({
        data: shown[each],
        duration: edges[each + 1] - edges[each],
        isSync: !each,
      }));
      const opening = videoInitialisation(header, sequence.configurationRecord(colour), colour, TIMESCALE);
      return [opening, fragment(edges[0], samples)];
    });
    return { type, data: joined(parts), pictures: runs.flat().length };
  }

  /** Returns whether the browser had room. @param {MediaSource} source @param {string} type @param {BufferSource} data */
  async append(source, type, data) {
    const { timeline, given } = this;
    if (source.sourceBuffers.length && type !== this.type) source.sourceBuffers[0].changeType(type);
    const buffer = source.sourceBuffers[0] ?? source.addSourceBuffer(type);
    this.type = type;
    lengthen(source, timeline.end - timeline.start);
    const hadRoom = await appended(buffer, data);
    for (const [offset, { start, end, damage }] of given) {
      const isEvicted = !damage && !holds(buffer.buffered, (start + end) / 2 - timeline.start);
      if (isEvicted) given.delete(offset);
    }
    return hadRoom;
  }

  /** Holds a seek back until its segment has come. Else a browser may stop at an earlier end. @param {number} second */
  async awaitData(second) {
    const hasIt = () =>
      [...this.given.values()].some(({ start, end }) => start <= second && (second < end || end >= this.timeline.end));
    while (this.target === second && !this.hasFailed && !hasIt()) await sleep(INTERVAL / 5);
  }

  /** The damage that the picture is in, or has stopped at. */
  get damage() {
    const { time, video } = this;
    const hasStalled = this.isPlaying && !video.seeking && video.readyState < video.HAVE_FUTURE_DATA;
    const reach = time + (hasStalled ? STALL : 0);
    return [...this.given.values()].find(({ start, end, damage }) => damage && start <= reach && time < end);
  }

  get isSeeking() {
    return super.isSeeking && !this.damage;
  }

  /** Goes past damage, and keeps the sound with the picture. */
  advance() {
    const { video, clock, damage } = this;
    video.style.visibility = damage && damage.start <= this.time ? "hidden" : ""; // it would show a frame from elsewhere
    if (damage?.damage) {
      const goesOn = this.isPlaying && damage.end < this.timeline.end;
      if (goesOn) this.seek(damage.end);
      else video.pause();
      this.listener[goesOn ? "onskip" : "onerror"](damage.damage);
    }
    const runs = this.isPlaying && !this.isSeeking;
    if (runs !== clock.isRunning || (runs && Math.abs(clock.now() - this.time) > DRIFT)) clock.set(this.time, runs);
    clock.advance();
  }

  /** @param {boolean} isPlaying */
  setPlaying(isPlaying) {
    if (isPlaying) this.clock.open().context.resume(); // now, while the browser knows that the user asked for it
    super.setPlaying(isPlaying);
  }

  /** @param {{speed?: number, track?: number}} settings */
  setSound(settings) {
    super.setSound(settings);
    this.clock.set(this.time, false);
    Object.assign(this.clock, settings);
  }

  /** @param {boolean} isMuted */
  setMuted(isMuted) {
    this.clock.mute(isMuted);
  }

  close() {
    this.loads++;
    clearInterval(this.timer);
    this.clock.set(0, false);
    this.clock.close();
    this.video.style.visibility = "";
    super.close();
  }
}
