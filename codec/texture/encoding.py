"""x264, x265 and SVT-AV1 behind one class."""

import os
import threading
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import replace

import av
import numpy as np

from obvc.core.picture import Picture
from obvc.media.ffmpeg.frames import to_frame
from obvc.texture.coders import PROFILES
from obvc.texture.framing import coded_size, to_units
from obvc.texture.regions import with_offsets
from obvc.texture.settings import FASTEST_RATE, SLOWEST_RATE, Settings

THREAD_LIST = "/proc/self/task"

ENCODER_THREADS = 3  # fixed, because x264's output depends on their number


def thread_ids() -> set[int]:
    return set(map(int, os.listdir(THREAD_LIST))) if os.path.isdir(THREAD_LIST) else set()


@contextmanager
def same_priority() -> Iterator[None]:
    """Gives this thread its scheduling back afterwards, and gives the same to the threads that began meanwhile.

    Run as root, SVT-AV1 moves the calling thread to real-time priority, and its own threads inherit that.
    """
    if not hasattr(os, "sched_getscheduler"):
        yield
        return
    policy = os.sched_getscheduler(0)
    priority = os.sched_getparam(0)
    earlier = thread_ids()
    try:
        yield
    finally:
        for thread in {threading.get_native_id()} | (thread_ids() - earlier):
            with suppress(OSError):  # it may have ended
                if os.sched_getscheduler(thread) != policy:
                    os.sched_setscheduler(thread, policy, priority)


def open_encoder(settings: Settings, frame: av.VideoFrame) -> av.VideoCodecContext:
    """Opens the texture coder for frames like this one."""
    profile = PROFILES[settings.texture]
    encoder = av.CodecContext.create(profile.encoder, "w")
    assert isinstance(encoder, av.VideoCodecContext)
    encoder.width = frame.width
    encoder.height = frame.height
    encoder.pix_fmt = frame.format.name
    encoder.framerate = settings.rate
    encoder.time_base = 1 / settings.rate
    encoder.thread_type = "FRAME"
    encoder.thread_count = 1 if settings.still else ENCODER_THREADS
    depth = frame.format.components[0].bits
    encoder.options = profile.options(replace(settings, depth=depth), (frame.width, frame.height))
    with same_priority():
        encoder.open()
    return encoder


class TextureEncoder:
    """Codes the pictures that are pushed into it as one stream."""

    def __init__(self, settings: Settings) -> None:
        self.settings = replace(settings, rate=min(max(settings.rate, SLOWEST_RATE), FASTEST_RATE))
        wants_offsets = (settings.regions or settings.takes_offsets) and (settings.still or settings.effort != "trial")
        self.takes_offsets = wants_offsets and PROFILES[settings.texture].takes_block_offsets
        self.encoder: av.VideoCodecContext | None = None
        self.packets: list[av.Packet] = []
        self.count = 0

    def push(self, picture: Picture, offsets: np.ndarray | None = None) -> None:
        """Takes a copy of the picture. `offsets` are those of the quantiser for its 16x16 blocks.

        All pictures must be alike: PyAV would silently rescale one of another size or format.
        """
        frame = to_frame(picture, *coded_size(*picture[0].shape[::-1]))
        self.encoder = self.encoder or open_encoder(self.settings, frame)
        if self.takes_offsets:
            quantiser_range = 51 if picture[0].dtype == np.uint8 else 63
            frame = with_offsets(frame, np.zeros((1, 1), int) if offsets is None else offsets, quantiser_range)
        frame.pts = self.count
        frame.time_base = 1 / self.settings.rate
        self.packets += self.encoder.encode(frame)
        self.count += 1

    def finish(self) -> tuple[bytes, ...]:
        """Returns the stream's units."""
        assert self.encoder
        packets = self.packets + self.encoder.encode(None)
        self.encoder = None  # which frees its pictures
        return tuple(unit for packet in packets for unit in to_units(self.settings.texture, bytes(packet)))


def encode_pictures(settings: Settings, pictures: Iterable[tuple[Picture, np.ndarray | None]]) -> tuple[bytes, ...]:
    """Codes pictures, each with its quantiser offsets or None, into units."""
    encoder = TextureEncoder(settings)
    for picture, offsets in pictures:
        encoder.push(picture, offsets)
    return encoder.finish()
