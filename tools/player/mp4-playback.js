/** Plays the MP4 of `obvc publish --mp4`, or the HLS of `obvc play`, where the browser cannot decode the file itself. */

import { Unreachable, Unsupported } from "./errors.js";
import { download } from "./source.js";
import { VideoPlayback } from "./video-playback.js";

/** @import {Listener} from "./playback.js" */
/** @import {Timeline} from "./timeline.js" */

export class Mp4Playback extends VideoPlayback {
  /** @param {string} url @param {HTMLVideoElement} video @param {Timeline} timeline @param {Listener} listener */
  constructor(url, video, timeline, listener) {
    super(video, timeline, listener);
    this.url = url;
    this.load();
  }

  /** A browser cannot seek in a video from a server that takes no ranges, so that is read whole. */
  async load() {
    const { video, url } = this;
    const { signal } = this.listeners;
    this.hasFailed = false;
    try {
      const takesRanges = !(this.timeline.file.source instanceof Blob);
      video.src = takesRanges ? url : URL.createObjectURL((await download(url, { signal })).body);
    } catch (error) {
      this.fail(/** @type {Error} */ (error));
    }
  }

  /** The element reports a file that it could not fetch like one that it cannot decode. So the server is asked. */
  async explainFailure() {
    const isCutOff = this.video.error?.code === MediaError.MEDIA_ERR_NETWORK;
    const cause = isCutOff ? new Unreachable() : new Unsupported("a decoder for H.264");
    const asking = download(this.url, { method: "HEAD", cache: "no-store" });
    this.fail(await asking.then(() => cause).catch((error) => error));
  }
}
