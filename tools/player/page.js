/** The page's elements, and how they are read and set. Text from a file goes in only as text. */

/** @template {HTMLElement} T @param {string} id @param {new () => T} type */
function element(id, type) {
  const found = document.getElementById(id);
  if (!(found instanceof type)) throw new Error(`the page has no ${id}`);
  return found;
}

export const page = {
  player: element("player", HTMLElement),
  title: element("title", HTMLElement),
  facts: element("facts", HTMLElement),
  stage: element("stage", HTMLElement),
  scene: element("scene", HTMLElement),
  sprite: element("sprite", HTMLCanvasElement),
  picture: element("picture", HTMLCanvasElement),
  video: element("video", HTMLVideoElement),
  words: element("words", HTMLElement),
  message: element("message", HTMLElement),
  note: element("note", HTMLElement),
  seek: element("seek", HTMLInputElement),
  time: element("time", HTMLElement),
  play: element("play", HTMLButtonElement),
  back: element("back", HTMLButtonElement),
  forward: element("forward", HTMLButtonElement),
  mute: element("mute", HTMLButtonElement),
  full: element("full", HTMLButtonElement),
  speed: element("speed", HTMLSelectElement),
  sounds: element("sounds", HTMLSelectElement),
  subtitles: element("subtitles", HTMLSelectElement),
  chapters: element("chapters", HTMLSelectElement),
  views: element("views", HTMLFieldSetElement),
  chooser: element("chooser", HTMLInputElement),
  downloads: element("downloads", HTMLElement),
  overlay: element("overlay", HTMLElement),
  outlines: element("outlines", HTMLElement),
  zoneOutline: element("zone-outline", HTMLElement),
  alert: element("alert", HTMLElement),
  played: element("played", HTMLElement),
  endMark: element("end-mark", HTMLElement),
  clock: element("clock", HTMLElement),
  frame: element("frame", HTMLElement),
  events: element("events", HTMLElement),
  count: element("count", HTMLElement),
  mp4: element("mp4", HTMLAnchorElement),
  fetch: element("fetch", HTMLAnchorElement),
  marks: element("marks", HTMLCanvasElement),
  thinned: element("thinned", HTMLCanvasElement),
  console: element("console", HTMLFieldSetElement),
  retry: element("retry", HTMLButtonElement),
  mark: element("mark", HTMLButtonElement),
  copy: element("copy", HTMLButtonElement),
  previous: element("previous", HTMLButtonElement),
  next: element("next", HTMLButtonElement),
  skip: element("skip", HTMLButtonElement),
  boxes: element("boxes", HTMLButtonElement),
  zone: element("zone", HTMLButtonElement),
};

export const viewButtons = () => [...page.views.querySelectorAll("input")];

/** @param {HTMLButtonElement} button */
export const isPressed = (button) => button.getAttribute("aria-pressed") === "true";

/** @param {HTMLButtonElement} button @param {boolean} pressed */
export function setPressed(button, pressed) {
  if (isPressed(button) !== pressed) button.setAttribute("aria-pressed", `${pressed}`);
}

/** Changes the text only if it differs, which spares the browser a layout. @param {HTMLElement} target @param {string} text */
export function setText(target, text) {
  if (target.textContent !== text) target.textContent = text;
}

/** Fills a menu, which shows only if it offers a choice. @param {HTMLSelectElement} menu @param {[string, number][]} items */
export function setMenu(menu, items) {
  menu.replaceChildren(...items.map(([text, value]) => new Option(text, `${value}`)));
  menu.hidden = items.length < 2;
}

/** Picks an item of a menu, as the user would. @param {HTMLSelectElement} menu @param {number} index */
export function choose(menu, index) {
  if (!(index >= 0 && index < menu.length)) return;
  menu.selectedIndex = index;
  menu.dispatchEvent(new Event("change"));
}

/** @param {number} seconds */
export function clockText(seconds) {
  const whole = Math.max(Math.floor(seconds + 1e-3), 0);
  const two = (/** @type {number} */ value) => `${value % 60}`.padStart(2, "0");
  const minutes = Math.floor(whole / 60);
  return `${whole < 3600 ? minutes : `${Math.floor(minutes / 60)}:${two(minutes)}`}:${two(whole)}`;
}
