/** Opens files, and connects the page's controls and keys to the one that is open. */

import { AddressBar, addressWith, readAddress } from "./address.js";
import { copyText } from "./clipboard.js";
import { areControlsAway, toggleFullScreen, wakeControls } from "./full-screen.js";
import { explanation, showMessage } from "./messages.js";
import { choose, isPressed, page, setPressed, setText, viewButtons } from "./page.js";
import { Presentation } from "./presentation.js";
import { remoteSource } from "./source.js";

/** @import {Origin} from "./presentation.js" */

const { file = "", fragments = "", mp4 = "", identity = "" } = page.player.dataset;
const LOOPBACK = /^(localhost|127\.[0-9.]+|\[::1\])$/;
const addressBar = new AddressBar();
/** @type {Origin} */
const SERVED = { name: page.title.textContent ?? "", addressBar, fragments, mp4 };

/** @type {Presentation | null} */
export let presentation = null;
/** @type {File | null} The file that the user chose, in place of the one that is served. */
let chosen = null;
let openings = 0;
let isPointing = false; // whether a mouse or finger was used last, and not a key
let isWaking = false; // whether the latest press only brought the controls back

/** Leaves nothing of the last file on the page. @param {Origin} origin of the next */
function clearPage({ name }) {
  presentation?.close();
  presentation = null;
  showMessage(null);
  document.title = page.title.textContent = name;
  for (const element of [page.facts, page.time, page.clock, page.frame, page.note, page.words]) setText(element, "");
  for (const menu of [page.chapters, page.sounds, page.subtitles]) menu.hidden = true;
  page.console.disabled = true;
  page.player.className = "waiting";
  page.downloads.hidden = page.copy.hidden = page.mark.hidden = chosen !== null;
  Object.assign(page.video, { controls: false, hidden: true }).pause();
}

async function open() {
  const opening = ++openings;
  const origin = chosen ? { name: chosen.name, addressBar: null, fragments: "", mp4: "" } : SERVED;
  clearPage(origin);
  if (chosen) addressBar.show("");
  try {
    const timeline = await Presentation.load(
      chosen ?? (await remoteSource(new URL(file, document.baseURI).href, identity)),
    );
    if (opening !== openings) return timeline.file.index.close();
    presentation = new Presentation(timeline, origin);
    page.console.disabled = false;
    if (!chosen) presentation.goTo(readAddress());
  } catch (error) {
    if (opening === openings) showFailure(/** @type {Error} */ (error), origin);
  }
}

/** A browser that is too old even to list the file's events can still play an MP4. @param {Error} error @param {Origin} origin */
function showFailure(error, origin) {
  page.player.classList.remove("waiting");
  if (origin.mp4 && error.name === "Unsupported") {
    Object.assign(page.video, { src: origin.mp4 + location.hash, controls: true, hidden: false });
  } else {
    showMessage(explanation(error, { isOpen: false, isServed: !chosen }));
  }
}

/** @param {FileList | null | undefined} files */
function openChosen(files) {
  if (!files?.length) return;
  chosen = files[0];
  page.chooser.value = ""; // or the same file could not be chosen again
  open();
}

const togglePlaying = () => presentation?.setPlaying(!presentation.isPlaying);
/** @param {number} seconds */
const leap = (seconds) => presentation?.seek(presentation.player.time + seconds);

/** @param {HTMLButtonElement} button */
function toggle(button) {
  setPressed(button, !isPressed(button));
  presentation?.refresh();
}

function toggleSound() {
  toggle(page.mute);
  presentation?.applySound();
}

function nextView() {
  const buttons = viewButtons();
  buttons[(buttons.findIndex((button) => button.checked) + 1) % buttons.length].click();
}

async function copyLink() {
  const current = presentation;
  if (!current || chosen) return;
  const isCopied = await copyText(addressWith(current.fragment));
  const news = isCopied ? "The link to this moment is copied." : "Copy the link from the browser's address bar.";
  current.tell(LOOPBACK.test(location.hostname) ? `${news} It works only on this computer.` : news);
}

/** @param {HTMLButtonElement} button */
const press = (button) => () => button.checkVisibility?.() !== false && button.click();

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
  ",": () => presentation?.step(-1),
  ".": () => presentation?.step(1),
  "<": () => choose(page.speed, page.speed.selectedIndex - 1),
  ">": () => choose(page.speed, page.speed.selectedIndex + 1),
  c: () => choose(page.subtitles, (page.subtitles.selectedIndex + 1) % page.subtitles.length),
  f: toggleFullScreen,
  m: toggleSound,
  v: nextView,
  p: press(page.previous),
  n: press(page.next),
  s: press(page.skip),
  b: press(page.boxes),
  z: press(page.zone),
  e: press(page.mark),
  u: copyLink,
  Escape: () => presentation?.overlay.isDrawing && page.zone.click(),
};

/** Returns whether the control that has the focus needs a key for itself. @param {KeyboardEvent} event */
function belongsToControl({ target, key }) {
  if (target instanceof HTMLSelectElement) return key === " " || key.length > 1;
  if (target instanceof HTMLButtonElement || target === page.chooser) return key === " ";
  return target instanceof HTMLInputElement && target.type === "radio" && key.startsWith("Arrow");
}

document.onkeydown = (event) => {
  isPointing = false;
  wakeControls();
  if (belongsToControl(event) || event.ctrlKey || event.metaKey || event.altKey) return;
  const share = /^[0-9]$/.test(event.key) ? Number(event.key) / 10 : null;
  const action = share === null ? KEYS[event.key] : () => presentation?.seek(share * presentation.timeline.end);
  if (!action) return;
  event.preventDefault();
  const isTooSoon = event.repeat && presentation?.player.isSeeking; // a held key goes as fast as the picture follows
  if (!isTooSoon) action();
};
document.onpointerdown = () => {
  isPointing = true;
  isWaking = areControlsAway();
  wakeControls();
};
document.onpointermove = document.onfullscreenchange = wakeControls;

/** Returns whether a click was on the picture itself, and meant for it. @param {MouseEvent} event */
function isOnPicture({ target }) {
  const isOwn = target === page.overlay || page.alert.contains(/** @type {Node} */ (target)) || page.video.controls;
  return !isOwn && !isWaking;
}

page.stage.addEventListener("click", (event) => isOnPicture(event) && togglePlaying());
page.stage.addEventListener("dblclick", (event) => isOnPicture(event) && toggleFullScreen());
page.play.onclick = togglePlaying;
page.full.onclick = toggleFullScreen;
page.back.onclick = KEYS[","];
page.forward.onclick = KEYS["."];
page.mute.onclick = toggleSound;
page.copy.onclick = copyLink;
page.mark.onclick = () => presentation?.toggleEnd();
page.previous.onclick = () => presentation?.goToEvent(-1);
page.next.onclick = () => presentation?.goToEvent(1);
page.skip.onclick = () => toggle(page.skip);
page.boxes.onclick = () => toggle(page.boxes);
page.zone.onclick = () => presentation?.toggleZone();
page.retry.onclick = () => {
  if (presentation && !presentation.isOutdated) presentation.setPlaying(true);
  else if (identity && !chosen)
    location.reload(); // the server may have another file by now, with another name
  else open();
};
page.speed.onchange = page.sounds.onchange = () => presentation?.applySound();
page.subtitles.onchange = () => presentation?.refresh();
page.chapters.onchange = () => presentation?.seek(Number(page.chapters.value));
page.views.onchange = () => presentation?.applyView();
page.views.onclick = page.player.onchange = ({ target }) => {
  if (target instanceof HTMLElement && isPointing) target.blur(); // or the keys would go on changing the choice
};
page.player.onclick = ({ target }) => {
  if (target instanceof Element && isPointing) target.closest("button")?.blur(); // or Space would press it again
};

page.chooser.onchange = () => openChosen(page.chooser.files);
document.ondragover = (event) => event.preventDefault();
document.ondrop = (event) => {
  event.preventDefault();
  openChosen(event.dataTransfer?.files);
};
window.onhashchange = () => {
  addressBar.accept();
  if (presentation && !chosen) return presentation.goTo(readAddress());
  chosen = null;
  open();
};

open();
