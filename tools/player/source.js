/** Reads parts of a file: one that the user chose, or one on a server. */

import { Changed, Unreachable } from "./errors.js";

/** @typedef {Blob | {url: string, identity: string, size: number, hasEnd?: boolean}} Source It can be posted to a worker. */

const RETRY_DELAYS = [200, 800]; // milliseconds
export const REPLACED = 412; // the answer of `obvc play` if it serves another file than the one that is named

/** Returns the headers that name the page's file to `obvc play`. @param {string} identity @returns {Record<string, string>} */
export const naming = (identity) => (identity ? { "Obvc-File": identity } : {});

/** Returns a server's whole answer. @param {string | URL} url @param {RequestInit} [options] */
export async function download(url, options) {
  try {
    const response = await fetch(url, options);
    if (response.status === REPLACED) throw new Changed();
    if (!response.ok && response.status !== 416) throw new Unreachable(`The server answered ${response.status}`);
    return { status: response.status, headers: response.headers, body: await response.blob() };
  } catch (error) {
    throw error instanceof Unreachable || error instanceof Changed ? error : new Unreachable();
  }
}

/** Returns some bytes and the file's size, and tries again after a failure. @param {{url: string, identity: string}} file @param {number} start @param {number} end */
async function fetchRange({ url, identity }, start, end) {
  const asked = { Range: `bytes=${start}-${end - 1}`, ...naming(identity) };
  const attempt = () => download(url, { headers: asked, cache: "no-store" });
  let answer = attempt();
  for (const delay of RETRY_DELAYS) {
    answer = answer.catch(() => new Promise((resolve) => setTimeout(resolve, delay)).then(attempt));
  }
  const { status, headers, body } = await answer;
  if (status === 416) return { body: new Blob(), isPart: false, size: 0 }; // the file ends before that
  return { body, isPart: status === 206, size: Number(headers.get("Content-Range")?.split("/")[1]) };
}

/** Opens a file on a server. One that takes no ranges sends all of it. @param {string} url @returns {Promise<Source>} */
export async function remoteSource(url, identity = "") {
  const { body, isPart, size } = await fetchRange({ url, identity }, 0, 1);
  if (!isPart) return body;
  return size ? { url, identity, size } : (await download(url)).body;
}

/** Returns fewer bytes at the end of the file. @param {Source} source @param {number} start @param {number} size */
export async function readBytes(source, start, size) {
  const end = Math.min(start + size, source.size);
  if (end <= start) return new Uint8Array();
  if (source instanceof Blob) {
    try {
      return new Uint8Array(await source.slice(start, end).arrayBuffer());
    } catch {
      throw new Changed();
    }
  }
  const part = await fetchRange(source, start, end);
  const isReplaced = part.size < source.size || (source.hasEnd && part.size > source.size); // else it may grow
  if (isReplaced) throw new Changed();
  return new Uint8Array(await part.body.arrayBuffer());
}
