/** The pictures of layers. The latest are kept, and so are their decoders, so that a step back decodes nothing again. */

import { Cache } from "./cache.js";
import { check } from "./errors.js";
import { decodeFrames, pictureBytes, planesOf } from "./texture.js";

/** @import {Substream} from "./syntax.js" */
/** @import {Samples, Shape} from "./texture.js" */

const KEPT_BYTES = 256 << 20;
const SEEK_BYTES = KEPT_BYTES / 4; // that are kept of the pictures before the target of a seek
const MOST_DECODERS = 8; // as many substreams as may be in use

/** @type {Cache<string, Samples[]>} */
const pictures = new Cache(KEPT_BYTES);
/** @type {Cache<string, Decoder>} */
const decoders = new Cache(MOST_DECODERS, (decoder) => decoder.close());

/** Decodes a layer forwards, and starts again to go back. */
class Decoder {
  /** @type {AsyncGenerator<VideoFrame> | null} */
  frames = null;
  next = 0; // the picture that `frames` gives next
  /** @type {Promise<unknown>} The work that was asked for last. */
  latest = Promise.resolve();

  /** @param {Layer} layer */
  constructor(layer) {
    this.layer = layer;
  }

  /** @template T @param {() => Promise<T>} work */
  inTurn(work) {
    const result = this.latest.then(work);
    this.latest = result.catch(() => {});
    return result;
  }

  /** @param {number} wanted */
  picture(wanted) {
    return this.inTurn(async () => {
      const kept = pictures.get(this.layer.keyOf(wanted));
      if (kept) return kept;
      if (this.frames && this.next <= wanted) {
        const planes = await this.decodeUpTo(wanted).catch(() => null); // a browser may take an idle decoder away
        if (planes) return planes;
      }
      await this.stop();
      return this.decodeUpTo(wanted);
    });
  }

  /** @param {number} wanted */
  async decodeUpTo(wanted) {
    const { substream, shape } = this.layer;
    const bytes = pictureBytes(shape);
    const firstKept = Math.max(wanted - Math.floor(SEEK_BYTES / bytes), 0);
    if (!this.frames) {
      const { texture, layer, lead } = substream;
      this.frames = decodeFrames(texture, layer, shape, lead + substream.pictures, lead + firstKept);
      this.next = firstKept;
    }
    /** @type {Samples[]} */
    let planes = [];
    for (; this.next <= wanted; this.next++) {
      const { value: frame } = await this.frames.next();
      check(frame, "pictures are missing");
      if (this.next < firstKept) frame.close();
      else planes = pictures.set(this.layer.keyOf(this.next), await planesOf(frame, shape), bytes);
    }
    if (this.next === substream.pictures) await this.stop();
    return planes;
  }

  async stop() {
    await this.frames?.return(null);
    this.frames = null;
  }

  close() {
    this.inTurn(() => this.stop());
  }
}

export class Layer {
  /** @param {number} segmentStart @param {number} place of the substream in its segment @param {Substream} substream @param {Shape} frameShape */
  constructor(segmentStart, place, substream, { width, height }) {
    this.segmentStart = segmentStart;
    this.key = `${segmentStart} ${place}`;
    this.substream = substream;
    this.shape = { width, height, depth: substream.layerDepth };
  }

  /** @param {number} picture */
  keyOf(picture) {
    return `${this.key} ${picture}`;
  }

  /** Returns planes that the caller must not change or transfer. @param {number} number */
  async picture(number) {
    const kept = pictures.get(this.keyOf(number));
    if (kept) return kept;
    const decoder = decoders.get(this.key) ?? decoders.set(this.key, new Decoder(this));
    return decoder.picture(number);
  }
}

/** Closes the decoders of all segments but those that start within some frames. @param {number} first @param {number} last */
export function keepDecoders(first, last) {
  for (const [key, { value: decoder }] of decoders.items) {
    const start = decoder.layer.segmentStart;
    if (start < first || start > last) decoders.drop(key);
  }
}
