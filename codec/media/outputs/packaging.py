"""The containers that fragments of ordinary video come in."""

from dataclasses import dataclass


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
