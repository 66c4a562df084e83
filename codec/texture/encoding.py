"""x264, x265 and SVT-AV1 behind one function."""

from collections.abc import Iterable
from dataclasses import replace

import av
import numpy as np

from obvc.core.picture import Picture
from obvc.media.ffmpeg.frames import to_frame
from obvc.texture.coders import PROFILES
from obvc.texture.framing import coded_size, to_units
from obvc.texture.priority import same_priority
from obvc.texture.regions import with_offsets
from obvc.texture.settings import FASTEST_RATE, SLOWEST_RATE, Settings

ENCODER_THREADS = 3  # fixed, because x264's output depends on their number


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


def encode_pictures(settings: Settings, pictures: Iterable[tuple[Picture, np.ndarray | None]]) -> tuple[bytes, ...]:
    """Codes pictures, each with quantiser offsets for its 16x16 blocks or None, into units."""
    settings = replace(settings, rate=min(max(settings.rate, SLOWEST_RATE), FASTEST_RATE))
    takes_offsets = (settings.regions or settings.takes_offsets) and PROFILES[settings.texture].takes_block_offsets
    takes_offsets &= settings.still or settings.effort != "trial"
    encoder = None
    packets = []
    for index, (picture, offsets) in enumerate(pictures):
        frame = to_frame(picture, *coded_size(*picture[0].shape[::-1]))
        encoder = encoder or open_encoder(settings, frame)
        if takes_offsets:
            frame = with_offsets(
                frame, np.zeros((1, 1), int) if offsets is None else offsets, 51 if picture[0].dtype == np.uint8 else 63
            )
        frame.pts = index
        frame.time_base = 1 / settings.rate
        packets += encoder.encode(frame)
        if settings.on_picture:
            settings.on_picture()
    assert encoder
    return tuple(
        unit for packet in packets + encoder.encode(None) for unit in to_units(settings.texture, bytes(packet))
    )
