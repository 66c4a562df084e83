"""Subtitles and closed captions."""

import math
import zlib
from collections.abc import Iterable
from dataclasses import dataclass

from . import limits
from .errors import FormatError, check
from .metadata import read_time
from .wire import Cursor, blob, numbers, signed

CAPTIONS = 0  # the track of closed captions; subtitles count from 1


@dataclass(frozen=True)
class Cue:
    """One subtitle, or one frame's closed captions."""

    track: int
    start: int  # milliseconds; for closed captions, the number of their frame
    length: int
    data: bytes


def write_timed_text(cues: Iterable[Cue]) -> bytes:
    data = b"".join(numbers(cue.track) + signed(cue.start) + numbers(cue.length) + blob(cue.data) for cue in cues)
    return blob(zlib.compress(data, 9)).ljust(-(-len(data) // limits.TIMED_TEXT_GROWTH), b"\0")


def read_timed_text(payload: bytes, most: float = math.inf) -> list[Cue]:
    """Returns a chunk's cues, or as many of the first as `most` says."""
    inflater = zlib.decompressobj()
    try:
        cursor = Cursor(inflater.decompress(Cursor(payload).blob(), limits.TIMED_TEXT_GROWTH * len(payload) + 1))
    except zlib.error:
        raise FormatError("the subtitles do not inflate") from None
    fits = inflater.eof and cursor.left <= limits.TIMED_TEXT_GROWTH * len(payload)
    check(fits, "the subtitles are cut off, or far larger than their chunk")
    cues: list[Cue] = []
    while cursor.left and len(cues) < most:
        track = cursor.number("track", 0, limits.TRACKS)
        cues.append(Cue(track, *read_time(cursor), cursor.blob()))
        check(len(cues[-1].data) <= most_bytes(track), "a cue is outside the limits")
    return cues


def most_bytes(track: int) -> int:
    return limits.CAPTION_BYTES if track == CAPTIONS else limits.CUE_BYTES
