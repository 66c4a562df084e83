/** What the page says when something goes wrong: the cause, and a next step that the viewer can take. */

import { page, setText } from "./page.js";

/** @typedef {{text: string, retry?: string, offersDownload?: boolean}} Message `retry` is the label of a button. */
/** @typedef {{isOpen: boolean, isServed: boolean}} Situation A file that is not served is on the viewer's machine. */

const SALVAGE = '"obvc decode --salvage" recovers all that is intact.';

/** @param {string} lack @param {Situation} situation @returns {Message} */
function unsupported(lack, { isServed }) {
  const ownPlayer = `${isServed ? "download the file and " : ""}run "obvc play" on it`;
  const forPublisher = isServed ? " Whoever published it can add --mp4, which plays everywhere." : "";
  let text = `This browser cannot play this file: it lacks ${lack}. Use Chrome or Edge on a computer, or ${ownPlayer}.`;
  if (/HEVC|YCgCo|ICtCp/.test(lack)) text = `This page cannot decode ${lack}, in any browser. To watch, ${ownPlayer}.`;
  else if (/^AV1/.test(lack))
    text = `This browser cannot decode ${lack}. Use Chrome, Edge or Firefox on a computer, or ${ownPlayer}.`;
  else if (!isSecureContext && lack === "WebCodecs")
    text = `Browsers do not decode this file on a page from plain HTTP. Use its https address, or ${ownPlayer}.`;
  return { text: text + (page.mp4.hidden ? forPublisher : ""), offersDownload: isServed };
}

/** @param {Error} error @param {Situation} situation @returns {Message} */
export function explanation({ name, message }, situation) {
  const { isOpen, isServed } = situation;
  const otherFile = isServed ? "Tell whoever published it." : "Open another file.";
  switch (name) {
    case "Unreachable":
      if (/ 4\d\d$/.test(message))
        return { text: `${message}: the file is gone, or not open to you. ${otherFile}`, retry: "Try again" };
      return { text: `${message}. Check that you are online and that the server runs.`, retry: "Try again" };
    case "Changed": {
      const text = "The file has changed or moved since it was opened.";
      return isServed ? { text, retry: "Open it again" } : { text: `${text} Open it again.` };
    }
    case "Unsupported":
      return unsupported(message, situation);
    case "Damage":
      if (isOpen)
        return { text: `This part of the file is damaged (${message}). ${SALVAGE}`, retry: "Play on after it" };
      return { text: `This file is damaged (${message}). ${SALVAGE}`, offersDownload: isServed };
    case "DamagedEnd":
      return { text: `The rest of the file is damaged (${message}). ${SALVAGE}`, offersDownload: isServed };
    case "Unplayable":
      return { text: message, retry: isServed ? "Try again" : undefined };
    default:
      return { text: `The player has failed: ${message}.`, retry: "Try again", offersDownload: isServed };
  }
}

/** Shows a message over the picture, or none. @param {Message | null} message */
export function showMessage(message) {
  page.alert.hidden = !message;
  page.alert.classList.remove("unstarted");
  setText(page.message, message?.text ?? "");
  setText(page.retry, message?.retry ?? "");
  page.retry.hidden = !message?.retry;
  page.fetch.hidden = !message?.offersDownload;
}
