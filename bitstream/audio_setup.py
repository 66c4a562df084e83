"""What a decoder must know of an audio track before its first packet."""

from dataclasses import dataclass

from . import limits
from .metadata import read_text, write_text
from .wire import Cursor, blob, numbers


@dataclass(frozen=True)
class AudioSetup:
    """Describes an audio track as Matroska would."""

    codec_id: str
    rate: int  # samples a second
    channels: int
    depth: int = 0  # bits a sample, or 0 if not stated
    delay: int = 0  # nanoseconds; the times of the packets already allow for it
    preroll: int = 0  # nanoseconds
    private: bytes = b""


def write_audio_setup(setup: AudioSetup) -> bytes:
    values = numbers(setup.rate, setup.channels, setup.depth, setup.delay, setup.preroll)
    return write_text(setup.codec_id) + values + blob(setup.private)


def read_audio_setup(data: bytes) -> AudioSetup:
    cursor = Cursor(data)
    return AudioSetup(
        codec_id=read_text(cursor),
        rate=cursor.number("sampling rate", 1, limits.AUDIO_TERM),
        channels=cursor.number("count of channels", 1, limits.AUDIO_CHANNELS),
        depth=cursor.number("depth of the audio", 0, limits.AUDIO_DEPTH),
        delay=cursor.number("codec delay"),
        preroll=cursor.number("seek pre-roll"),
        private=cursor.blob(),
    )
