/** Reads segments with the sprites and parameters that they name, and keeps the latest of each. */

import { Cache, cached } from "./cache.js";
import { readSegmentHeader } from "./chunk-headers.js";
import { readChunk } from "./chunks.js";
import { check, nullIfDamaged } from "./errors.js";
import { readParameters, readSegment, readSprite } from "./segments.js";
import { readSegmentV2 } from "./segments-v2.js";
import { MOST_REFERENCES } from "./sprites.js";

/** @import {SubstreamHeader} from "./chunk-headers.js" */
/** @import {ChunkIndex} from "./chunk-index.js" */
/** @import {Entry, Stored} from "./chunks.js" */
/** @import {Header} from "./container.js" */
/** @import {Parameters, Shared} from "./segments.js" */
/** @import {KeySprite, Segment, Sprite} from "./syntax.js" */

const [KEPT_SEGMENTS, KEPT_SPRITES, KEPT_PARAMETERS] = [6, 32, 8];

export class Store {
  /** @type {Cache<number, Promise<Segment>>} By offset. */
  segments = new Cache(KEPT_SEGMENTS);
  /** @type {Cache<number, Promise<Sprite | KeySprite>>} By id, as are the parameters. */
  sprites = new Cache(KEPT_SPRITES);
  /** @type {Cache<number, Promise<Parameters>>} */
  parameterSets = new Cache(KEPT_PARAMETERS);

  /** @param {Stored & {header: Header}} file @param {Pick<ChunkIndex, "segmentWith" | "find">} index @param {Promise<void>} kernels which parsing needs */
  constructor(file, index, kernels) {
    this.file = file;
    this.index = index;
    this.kernels = kernels;
  }

  /** @param {Entry} entry */
  async contentOf(entry) {
    const [{ content }] = await Promise.all([readChunk(this.file, entry), this.kernels]);
    return content;
  }

  /** @param {Entry} entry */
  segment(entry) {
    return cached(this.segments, entry.offset, async () => {
      const { header } = this.file;
      // The index names what the segment needs, so all is fetched in one round trip.
      const named = entry.chunkHeader ? readSegmentHeader(entry.chunkHeader).substreams : [];
      Promise.allSettled(named.map((stated) => this.sharedBy(stated)));
      const content = await this.contentOf(entry);
      const segment =
        header.version < 3
          ? readSegmentV2(content, header)
          : await readSegment(content, header, (stated) => this.sharedBy(stated));
      check(segment.start === entry.start && segment.owners.length === entry.frames, "the index disagrees");
      return segment;
    });
  }

  /** @param {SubstreamHeader} stated @returns {Promise<Shared>} */
  async sharedBy({ parametersId, spriteIds }) {
    const [parameters, sprites] = await Promise.all([
      parametersId === null ? null : this.parameters(parametersId),
      Promise.all(spriteIds.map((id) => this.sprite(id))),
    ]);
    return { parameters, sprites };
  }

  /** Returns the frame after a damaged segment, and after those next to it that need the same damaged chunks.
   * @param {Entry} entry @param {number} frames of the file
   */
  async endOfDamage(entry, frames) {
    const named = (/** @type {Entry} */ { chunkHeader }) =>
      chunkHeader ? readSegmentHeader(chunkHeader).substreams : [];
    const key = (/** @type {SubstreamHeader} */ stated) => `${stated.parametersId} ${stated.spriteIds}`;
    const lost = new Set();
    let end = entry.start + entry.frames;
    try {
      for (const stated of named(entry)) if (!(await this.sharedBy(stated).catch(nullIfDamaged))) lost.add(key(stated));
      while (lost.size && end < frames) {
        const next = await this.index.segmentWith(end);
        if (!named(next).some((stated) => lost.has(key(stated)))) break;
        end += next.frames;
      }
    } catch {} // whoever plays on from there gets this error too
    return end;
  }

  /** @param {number} id */
  parameters(id) {
    return cached(this.parameterSets, id, async () =>
      readParameters(await this.contentOf(await this.index.find("PARM", id)), this.file.header),
    );
  }

  /** @param {number} id @returns {Promise<Sprite | KeySprite>} */
  sprite(id, depth = 0) {
    return cached(this.sprites, id, async () => {
      const entry = await this.index.find("SPRT", id);
      if (entry.referenceId !== undefined && depth < MOST_REFERENCES) this.sprite(entry.referenceId, depth + 1);
      return readSprite(await this.contentOf(entry), this.file.header);
    });
  }

  /** Returns a sprite that another is predicted from. @param {number} id @returns {Promise<Sprite>} */
  async referenceSprite(id) {
    const sprite = this.file.version < 3 ? await this.spriteInSegment(id) : await this.sprite(id);
    check(sprite && "curves" in sprite, `it needs sprite ${id}, which the file lacks`);
    return sprite;
  }

  /** In version 2, a sprite's id is a frame of the segment that holds it. @param {number} id */
  async spriteInSegment(id) {
    const { substreams } = await this.segment(await this.index.segmentWith(id));
    return substreams.flatMap(({ background }) => background?.sprites ?? []).findLast((each) => each.id === id);
  }
}
