"""The choices for an ordinary video: how it is coded, and how it is packaged for the web."""

from collections.abc import Iterable
from dataclasses import dataclass

from obvc.bitstream.header import Header
from obvc.bitstream.segment_header import UNKNOWN_CRF
from obvc.media.colour.transfers import is_hdr

SMALLEST_HEVC = 64  # pixels a side
FINER_STEPS = 8  # of CRF, than the frames were coded at


@dataclass(frozen=True)
class Transcoding:
    """How frames are coded for a player."""

    depth: int
    alpha: bool = False
    lossless: bool = False
    crf: float = UNKNOWN_CRF - FINER_STEPS
    preset: str = "faster"


def matching_crf(coded_at: Iterable[int | None]) -> float:
    """Returns the CRF that loses at most about 1 dB of frames which were coded at these."""
    finest = min((UNKNOWN_CRF if crf is None else crf for crf in coded_at), default=UNKNOWN_CRF)
    return max(finest - FINER_STEPS, 1)


def hdr_words(header: Header, mastering_key: str, light_key: str) -> list[str]:
    """Returns the parameters with which x264 or x265 states the HDR data in its stream."""
    display = header.display
    words = []
    if display.mastering and display.mastering[8] > display.mastering[9]:
        words.append(mastering_key + "=G({2},{3})B({4},{5})R({0},{1})WP({6},{7})L({8},{9})".format(*display.mastering))
    if display.light:
        words.append(light_key + "={},{}".format(*display.light))
    return words


def codec_for(header: Header, transcoding: Transcoding) -> tuple[str, str, dict[str, str]]:
    """Returns an encoder's name, pixel format and options. Phones and televisions take HDR only as HEVC."""
    deep = "10le" if transcoding.depth == 10 else ""
    odd = header.width % 2 or header.height % 2  # H.264 holds odd sizes only in 4:4:4
    if transcoding.alpha:
        return "ffv1", "yuva420p" + deep, {}
    is_plain = not (odd or transcoding.lossless) and min(header.width, header.height) >= SMALLEST_HEVC
    if deep and is_hdr(header.transfer) and is_plain:
        words = ["log-level=none:bframes=0:info=0", *hdr_words(header, "master-display", "max-cll")]
        return (
            "libx265",
            "yuv420p10le",
            {"preset": "ultrafast", "crf": str(transcoding.crf), "x265-params": ":".join(words)},
        )
    words = ["bframes=0:psy=0", *hdr_words(header, "mastering-display", "cll")]
    quality = {"qp": "0"} if transcoding.lossless else {"crf": str(transcoding.crf)}
    options = {"preset": transcoding.preset, "x264-params": ":".join(words), **quality}
    return "libx264", ("yuv444p" if odd else "yuv420p") + deep, options


@dataclass(frozen=True)
class Packaging:
    """A container for fragments, and whom it is for."""

    suffix: str
    muxer: str
    media_type: str
    is_hls: bool  # its players know HDR, and take times from a playlist


TRANSPORT = Packaging("ts", "mpegts", "video/mp2t", is_hls=True)
FMP4 = Packaging("m4s", "mp4", "video/mp4", is_hls=True)  # all fragments share one initialisation section
BROWSER = Packaging("mp4", "mp4", "video/mp4", is_hls=False)  # each fragment has its own
