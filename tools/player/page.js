/** The page's elements, and what it says. Text from a file goes in only as text. */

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
};

/** Changes the text only if it differs, which spares the browser a layout. @param {HTMLElement} target @param {string} text */
export function setText(target, text) {
  if (target.textContent !== text) target.textContent = text;
}

/** Fills a menu, which shows only if it offers a choice. @param {HTMLSelectElement} menu @param {[string, number][]} items */
export function setMenu(menu, items) {
  menu.replaceChildren(...items.map(([text, value]) => new Option(text, `${value}`)));
  menu.hidden = items.length < 2;
}

/** @param {number} seconds */
export function clockText(seconds) {
  const whole = Math.max(Math.floor(seconds + 1e-3), 0);
  const two = (/** @type {number} */ value) => `${value % 60}`.padStart(2, "0");
  const minutes = Math.floor(whole / 60);
  return `${whole < 3600 ? minutes : `${Math.floor(minutes / 60)}:${two(minutes)}`}:${two(whole)}`;
}

/** Says what went wrong, and what to do. @param {Error} error @param {boolean} isOpen whether the file could be opened */
export function explanation({ name, message }, isOpen) {
  if (name === "Damage") {
    const rest = isOpen ? " Other parts may still play." : "";
    return `This file is damaged (${message}).${rest} "obvc decode --salvage" recovers all that is intact.`;
  }
  if (name === "Unsupported") {
    const other = /HEVC|YCgCo/.test(message) ? "" : " Chrome and Edge play it as it is.";
    return `This browser cannot play this file: it lacks ${message}. Download the file and run "obvc play" on it, which works in any browser.${other}`;
  }
  return `This file cannot be played: ${message}.`;
}
