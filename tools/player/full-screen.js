/** Full screen, in which the controls leave while nobody uses them, and come back at any touch. */

import { page } from "./page.js";

const IDLE_DELAY = 2500; // milliseconds

/** An iPhone shows only a video element in full screen. @type {HTMLVideoElement & {webkitEnterFullscreen?: () => void}} */
const video = page.video;
let timer = 0;

export const canFillScreen = () => document.fullscreenEnabled || (!video.hidden && "webkitEnterFullscreen" in video);

export function toggleFullScreen() {
  if (document.fullscreenElement) document.exitFullscreen();
  else if (document.fullscreenEnabled) page.player.requestFullscreen().catch(() => {});
  else if (canFillScreen()) video.webkitEnterFullscreen?.();
}

export const areControlsAway = () => getComputedStyle(page.console).visibility === "hidden";

export function wakeControls() {
  page.player.classList.remove("idle");
  clearTimeout(timer);
  timer = setTimeout(() => page.player.classList.add("idle"), IDLE_DELAY);
}
