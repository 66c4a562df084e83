"""The chunk header of audio in version 3."""

from typing import NamedTuple

from . import limits
from .metadata import read_time
from .wire import Cursor, numbers, signed


class AudioHeader(NamedTuple):
    """A track, and milliseconds on the video's clock that enclose the chunk's packets."""

    track: int
    start: int
    length: int


def write_audio_header(head: AudioHeader) -> bytes:
    return numbers(head.track) + signed(head.start) + numbers(head.length)


def read_audio_header(data: bytes) -> AudioHeader:
    cursor = Cursor(data)
    return AudioHeader(cursor.number("audio track", 0, limits.TRACKS - 1), *read_time(cursor))
