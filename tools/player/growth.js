/** Follows a file on a server that is still being recorded. */

import { readChunk } from "./chunks.js";
import { nullIfDamaged } from "./errors.js";
import { readPart } from "./index-parts.js";
import { remoteSource } from "./source.js";

/** @import {File} from "./container.js" */
/** @import {Timeline} from "./timeline.js" */

/** @param {File} file */
export function mayGrow({ source, version, index }) {
  return version >= 3 && !index.hasEnd && !(source instanceof Blob);
}

/** Takes in what the file has gained, and returns whether that has frames. @param {Timeline} timeline */
export async function takeGrowth(timeline) {
  const { file } = timeline;
  const { source, index } = file;
  if (source instanceof Blob) return false;
  const { size } = await remoteSource(source.url, source.identity);
  const last = index.entries[index.entries.length - 1];
  const knownEnd = last.offset + last.size;
  if (size <= Math.max(knownEnd, index.scannedSize)) return false;
  source.size = size;
  await index.addScanned(knownEnd, size);
  for (const entry of index.entries.filter(({ tag, offset }) => tag === "INDX" && offset >= knownEnd)) {
    const reading = readChunk(file, entry).then((chunk) => readPart(chunk, entry.offset));
    index.addPart(await reading.catch(nullIfDamaged));
  }
  index.scannedSize = size;
  const segment = index.segments[index.segments.length - 1];
  const hasGrown = segment.start + segment.frames > file.frames;
  file.frames = segment.start + segment.frames;
  timeline.end = (await timeline.spanOf(segment))[1];
  return hasGrown;
}
