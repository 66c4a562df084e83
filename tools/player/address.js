/** The part of the page's address after `#`: a moment, as media fragments spell it, and how it is shown. */

/** @import {Rectangle} from "./upright.js" */
/** @typedef {number | Date} Time Seconds into the video, or a clock time. */
/** @typedef {{start: Time | null, end: Time | null, view: string, boxes: boolean, zone: Rectangle | null}} Place */

const SHORTEST_INTERVAL = 400; // milliseconds between changes; Safari refuses more frequent ones

/** Reads seconds, M:SS or H:MM:SS. @param {string} text */
function parseSeconds(text) {
  if (!/^(\d+:){0,2}\d+(\.\d*)?$/.test(text)) return null;
  return text.split(":").reduce((seconds, part) => 60 * seconds + Number(part), 0);
}

/** @param {string} text in ISO 8601 */
function parseDate(text) {
  const date = new Date(text);
  return /^\d{4}-/.test(text) && !Number.isNaN(date.getTime()) ? date : null;
}

/** @param {string} text X,Y,W,H @returns {Rectangle | null} */
function parseZone(text) {
  if (!/^\d+(,\d+){3}$/.test(text)) return null;
  const [left, top, width, height] = text.split(",").map(Number);
  return width && height ? { left, top, right: left + width, bottom: top + height } : null;
}

/** Returns what the address names. What makes no sense is ignored. @returns {Place} */
export function readAddress() {
  const fields = new URLSearchParams(location.hash.slice(1).replaceAll("+", "%2B")); // a plus leads a time zone
  const times = fields.getAll("t").at(-1) ?? "";
  const [start = null, end = null] = times
    .replace(/^(npt|clock):/, "")
    .split(",")
    .map((text) => (times.startsWith("clock:") ? parseDate(text) : parseSeconds(text)));
  const zone = parseZone(fields.get("zone") ?? "");
  return { start, end, view: fields.get("view") ?? "video", boxes: fields.get("boxes") === "1", zone };
}

/** Rounds up, so that a frame's start still names that frame. @param {number} second */
const secondsText = (second) => `${Math.max(Math.ceil(second * 1000 - 1e-3), 0) / 1000}`;

/** @param {Place & {start: number, end: number | null}} place */
export function fragmentOf({ start, end, view, boxes, zone }) {
  const fields = [];
  if (end !== null && end > start) fields.push(`t=${secondsText(start)},${secondsText(end)}`);
  else if (start > 0) fields.push(`t=${secondsText(start)}`);
  if (view !== "video") fields.push(`view=${view}`);
  if (boxes) fields.push("boxes=1");
  if (zone) fields.push(`zone=${[zone.left, zone.top, zone.right - zone.left, zone.bottom - zone.top]}`);
  return fields.length ? `#${fields.join("&")}` : "";
}

/** @param {string} fragment */
export const addressWith = (fragment) => location.href.split("#")[0] + fragment;

/** Keeps the address up to date, without adding to the browser's history. */
export class AddressBar {
  written = location.hash;
  wanted = location.hash;
  timer = 0;

  /** @param {string} fragment */
  show(fragment) {
    this.wanted = fragment;
    if (!this.timer) this.write();
  }

  write() {
    this.timer = 0;
    const isUsers = location.hash !== this.written; // and the page has yet to hear of it
    if (isUsers || this.wanted === this.written) return;
    history.replaceState(null, "", addressWith(this.wanted));
    this.written = location.hash;
    this.timer = setTimeout(() => this.write(), SHORTEST_INTERVAL);
  }

  /** Takes over an address that the user gave. */
  accept() {
    this.written = this.wanted = location.hash;
  }
}
