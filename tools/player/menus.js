/** The menus of a file's sound tracks, subtitles and chapters. */

import { clockText, page, setMenu } from "./page.js";
import { TEXT_CODECS } from "./subtitles.js";

/** @import {Metadata} from "./container.js" */

const [DEFAULT, FORCED] = [1, 64]; // flags of a track

/** @param {Metadata["audio"][number]} label @param {string} kind @param {number} track */
function trackName(label, kind, track) {
  const name = [label.title, label.language].filter(Boolean).join(", ");
  return name ? `${kind}: ${name}` : `${kind} ${track + 1}`;
}

/** Returns the sound track that plays unless another is chosen. @param {Metadata} metadata */
export function defaultSound({ audio }) {
  const flagged = audio.findIndex((label) => label.flags & DEFAULT);
  return Math.max(flagged, 0);
}

/** @param {Metadata} metadata */
export function fillMenus(metadata) {
  const { audio, subtitles, chapters } = metadata;
  setMenu(
    page.sounds,
    audio.map((label, track) => [trackName(label, "Sound", track), track]),
  );
  page.sounds.selectedIndex = defaultSound(metadata);
  const texts = [...subtitles.entries()].filter(([, label]) => TEXT_CODECS.includes(label.codec));
  setMenu(page.subtitles, [
    ["No subtitles", 0],
    ...texts.map(([at, label]) => /** @type {[string, number]} */ ([trackName(label, "Subtitles", at), at + 1])),
  ]);
  page.subtitles.selectedIndex = texts.findIndex(([, label]) => label.flags & (DEFAULT | FORCED)) + 1;
  setMenu(
    page.chapters,
    chapters.map((each) => [each.title || clockText(each.start), each.start]),
  );
}
