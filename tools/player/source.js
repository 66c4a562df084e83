/** Reads parts of a file: one that the user chose, or one on a server. */

/** @typedef {Blob | {url: string, size: number}} Source It can be posted to a worker. */

/** @param {string} url @param {number} start @param {number} end */
async function fetchRange(url, start, end) {
  const response = await fetch(url, { headers: { Range: `bytes=${start}-${end - 1}` }, cache: "no-store" });
  if (response.status === 416) return new Response(); // the file is empty
  if (!response.ok) throw new Error(`the server answered ${response.status}`);
  return response;
}

/** Opens a file on a server. One that takes no ranges sends all of it. @param {string} url @returns {Promise<Source>} */
export async function remoteSource(url) {
  const response = await fetchRange(url, 0, 1);
  const size = Number(response.headers.get("Content-Range")?.split("/")[1]);
  if (response.status !== 206) return response.blob();
  return size ? { url, size } : (await fetch(url)).blob();
}

/** Returns fewer bytes at the end of the file. @param {Source} source @param {number} start @param {number} size */
export async function readBytes(source, start, size) {
  const end = Math.min(start + size, source.size);
  if (end <= start) return new Uint8Array();
  const part = source instanceof Blob ? source.slice(start, end) : await fetchRange(source.url, start, end);
  return new Uint8Array(await part.arrayBuffer());
}
