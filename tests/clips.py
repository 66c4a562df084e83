"""Generated clips, and ways to look at what comes back."""

import subprocess
import sys
from fractions import Fraction

import av
import numpy as np

from obvc.analysis.pyramid import Pyramid
from obvc.analysis.scenes import analyse
from obvc.analysis.settings import AnalysisSettings, Costs
from obvc.analysis.shots import find_shots, shots_to_analyse
from obvc.bitstream.header import Header
from obvc.core.frames import Frames
from obvc.media.colour import from_rgb
from obvc.texture.encoding import X264_REPEATABLE
from obvc.tools.scene import Scene

SMALL = Scene(48, 176, 120, pan=24)
OBVC = [sys.executable, "-m", "obvc"]


def pictures_of(images):
    return [from_rgb(image, Header(1, 1, Fraction(25), Fraction(1, 25))) for image in images]


def frames_of(images):
    return Frames.of(pictures_of(images), threads=2)


def psnr(first, second):
    return 10 * np.log10(255**2 / max(np.mean((np.array(first, float) - np.array(second)) ** 2), 1e-9))


def f_measure(found, truth):
    found, truth = np.array(found), np.array(truth)
    return 2 * (found & truth).sum() / (found.sum() + truth.sum())


def gradients(count, width=64, height=48):
    """Cheap frames that can be told apart."""
    y, x = np.mgrid[:height, :width]
    return [
        np.dstack([30 + x * 150 // width, 30 + y * 150 // height, 0 * x + 20 + 7 * n % 200]).astype(np.uint8)
        for n in range(count)
    ]


def write_clip(
    path, images, codec="ffv1", layout="yuv420p", ticks=None, audio=(), options=None, prepare=None, channels="mono"
):
    """`ticks` are in milliseconds. `audio` names a codec for each track; each holds a beep at 0.6 s."""
    images = list(images)
    ticks = ticks or [40 * n for n in range(len(images))]
    repeatable = {"x264-params": X264_REPEATABLE} if codec == "libx264" else {}
    with open(path, "wb") as file, av.open(file, "w") as container:
        stream = container.add_stream(codec, 25, repeatable | (options or {}))
        stream.codec_context.height, stream.codec_context.width, stream.codec_context.pix_fmt = (
            *images[0].shape[:2],
            layout,
        )
        stream.codec_context.time_base = Fraction(1, 25 if "mpeg" in codec else 1000)
        if prepare:
            prepare(stream)
        tracks = [container.add_stream(name, 48000, layout=channels, bit_rate=96_000) for name in audio]
        for image, tick in zip(images, ticks):
            frame = av.VideoFrame.from_ndarray(image, format="rgb24")
            frame.pts, frame.time_base = tick, Fraction(1, 1000)
            container.mux(stream.encode(frame))
        container.mux(stream.encode(None))
        for track in tracks:
            time = np.arange(48 * (ticks[-1] - ticks[0] + 40)) / 48000
            samples = 20000 * np.sin(2000 * np.pi * time) * (np.abs(time - 0.65) < 0.05)
            frame = av.AudioFrame.from_ndarray(samples.astype(np.int16)[None], "s16", "mono")
            frame.sample_rate, frame.pts = 48000, 48 * ticks[0]
            container.mux(track.encode(frame) + track.encode(None))
    return path


def read_frames(path):
    with open(path, "rb") as file, av.open(file) as container:
        return list(container.decode(video=0))


def command(*words, **details):
    return subprocess.run([*OBVC, *map(str, words)], capture_output=True, timeout=200, **details)


def round_trip(cli, source, output, encode=(), decode=()):
    cli("encode", source, "-o", "a.obvc", "--mode", "plain", "--crf", 12, "--segment-frames", 7, *encode)
    return cli("decode", "a.obvc", "-o", output, *decode)[1]


def scene_of(images, price, **settings):
    """Analyses frames that are one shot. No encoder takes part."""
    pyramid, settings = Pyramid(frames_of(images)), AnalysisSettings(**settings)
    (scene,) = analyse(
        pyramid,
        shots_to_analyse(pyramid, find_shots(pyramid, settings.motion, print), settings),
        settings,
        Costs(price),
        print,
    )
    return scene
