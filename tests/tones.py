"""Generated sound in which each channel has a pitch of its own."""

import av
import numpy as np

RATE = 48000
LEVEL = 0.1
# With their defaults, FFmpeg's AAC coder changes a tone's level, and libopus gets 5.0 and 6.1 in the wrong order.
OPTIONS = {"aac": {"aac_coder": "fast"}, "libopus": {"mapping_family": "1"}}


def write_tones(path, codec, layout, pitches, seconds):
    """`pitches` has one for each channel, in hertz."""
    time = np.arange(round(seconds * RATE)) / RATE
    samples = LEVEL * np.sin(2 * np.pi * np.outer(time, pitches))
    frame = av.AudioFrame.from_ndarray(samples.astype(np.float32).reshape(1, -1), "flt", layout)
    frame.sample_rate, frame.pts = RATE, 0
    with av.open(str(path), "w") as container:
        track = container.add_stream(codec, RATE, OPTIONS.get(codec), layout=layout, bit_rate=64_000 * len(pitches))
        container.mux(track.encode(frame) + track.encode(None))
    return path


def gains(samples, pitches):
    """Returns how loud each pitch is in the samples, against the level that it was written with."""
    waves = np.exp(2j * np.pi * np.outer(pitches, np.arange(len(samples))) / RATE)
    return 2 * np.abs(waves @ samples) / len(samples) / LEVEL
