/** Connects the page's controls and keys to the file that is open. */

import { explanation, page, setText } from "./page.js";
import { Playback } from "./playback.js";
import { Presentation } from "./presentation.js";
import { remoteSource } from "./source.js";

/** @import {View} from "./composing.js" */
/** @import {Source} from "./source.js" */

/** @type {Presentation | null} */
export let presentation = null;
let openings = 0;
let isPointing = false; // whether a mouse or finger was used last, and not a key

/** @param {Promise<Source> | Source} source @param {string} name */
async function open(source, name, fragments = "") {
  const opening = ++openings;
  presentation?.close();
  presentation = null;
  setText(page.message, "");
  try {
    const opened = await Presentation.open(await source, name, fragments);
    if (opening === openings) presentation = opened;
    else opened.close();
  } catch (error) {
    if (opening !== openings) return;
    document.title = page.title.textContent = name;
    setText(page.facts, "");
    page.player.classList.remove("waiting");
    setText(page.message, explanation(/** @type {Error} */ (error), false));
  }
}

/** @param {HTMLSelectElement} menu @param {number} index */
function choose(menu, index) {
  if (index < 0 || index >= menu.length) return;
  menu.selectedIndex = index;
  menu.dispatchEvent(new Event("change"));
}

const togglePlaying = () => presentation?.player.setPlaying(!presentation.player.isPlaying);
const toggleFullScreen = () =>
  document.fullscreenElement ? document.exitFullscreen() : page.player.requestFullscreen?.();
/** @param {number} seconds */
const leap = (seconds) => presentation?.seek(presentation.player.time + seconds);

function toggleSound() {
  page.mute.setAttribute("aria-pressed", `${page.mute.getAttribute("aria-pressed") !== "true"}`);
  presentation?.applySound();
}

function nextView() {
  const buttons = [...page.views.querySelectorAll("input")];
  buttons[(buttons.findIndex((button) => button.checked) + 1) % buttons.length].click();
}

/** @type {Record<string, () => unknown>} */
const KEYS = {
  " ": togglePlaying,
  k: togglePlaying,
  ArrowLeft: () => leap(-5),
  ArrowRight: () => leap(5),
  j: () => leap(-10),
  l: () => leap(10),
  Home: () => leap(-Infinity),
  End: () => leap(Infinity),
  ",": () => presentation?.player.step(-1),
  ".": () => presentation?.player.step(1),
  "<": () => choose(page.speed, page.speed.selectedIndex - 1),
  ">": () => choose(page.speed, page.speed.selectedIndex + 1),
  c: () => choose(page.subtitles, (page.subtitles.selectedIndex + 1) % page.subtitles.length),
  f: toggleFullScreen,
  m: toggleSound,
  v: nextView,
};

document.onkeydown = (event) => {
  isPointing = false;
  const isOwn = event.target instanceof HTMLSelectElement && (event.key === " " || event.key.length > 1);
  if (isOwn || event.ctrlKey || event.metaKey || event.altKey) return;
  const share = /^[0-9]$/.test(event.key) ? Number(event.key) / 10 : null;
  const action = share === null ? KEYS[event.key] : () => presentation?.seek(share * presentation.timeline.end);
  if (!action) return;
  event.preventDefault();
  action();
};

page.play.onclick = page.stage.onclick = togglePlaying;
page.full.onclick = page.stage.ondblclick = toggleFullScreen;
page.back.onclick = KEYS[","];
page.forward.onclick = KEYS["."];
page.mute.onclick = toggleSound;
page.speed.onchange = page.sounds.onchange = () => presentation?.applySound();
page.subtitles.onchange = () => presentation?.refresh();
page.chapters.onchange = () => presentation?.seek(Number(page.chapters.value));
page.player.onchange = ({ target }) => {
  if (target instanceof HTMLSelectElement && isPointing) target.blur(); // or the keys would go on changing the menu
};
document.onpointerdown = () => {
  isPointing = true;
};
page.seek.oninput = () => {
  if (!presentation) return;
  presentation.isDragging = true;
  if (!presentation.player.isSeeking) presentation.seek(page.seek.valueAsNumber);
};
page.seek.onchange = async () => {
  await presentation?.seek(page.seek.valueAsNumber);
  if (presentation) presentation.isDragging = false;
};
page.views.onchange = ({ target }) => {
  if (presentation?.player instanceof Playback)
    presentation.player.setView(/** @type {View} */ (/** @type {HTMLInputElement} */ (target).value));
};

/** @param {FileList | null | undefined} files */
const openChosen = (files) => files?.length && open(files[0], files[0].name);
page.chooser.onchange = () => openChosen(page.chooser.files);
document.ondragover = (event) => event.preventDefault();
document.ondrop = (event) => {
  event.preventDefault();
  openChosen(event.dataTransfer?.files);
};

const { file = "", fragments } = page.player.dataset;
open(remoteSource(new URL(file, document.baseURI).href), page.title.textContent ?? "", fragments);
