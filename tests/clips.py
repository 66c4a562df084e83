"""Generated clips, and ways to look at what comes back."""

import signal
import subprocess
import sys
from contextlib import contextmanager
from dataclasses import replace
from fractions import Fraction

import av
import numpy as np
from systems import is_from_wine, send, start

from obvc.analysis.pyramid import Pyramid
from obvc.analysis.scenes import analyse
from obvc.analysis.settings import AnalysisSettings, Costs
from obvc.analysis.shots import find_shots, with_still_cameras
from obvc.analysis.tracking.views import camera_steps
from obvc.bitstream.boxes import Boxes
from obvc.bitstream.header import Header
from obvc.core.frames import Frames
from obvc.core.importance import Importance
from obvc.media.colour.conversion import from_rgb
from obvc.texture.coders.x264 import X264_REPEATABLE
from obvc.tools.scene import Scene

SMALL = Scene(48, 176, 120, pan=24)
OBVC = [sys.executable, "-m", "obvc"]


def pictures_of(images):
    return [from_rgb(image, Header(1, 1, Fraction(25), Fraction(1, 25))) for image in images]


def frames_of(images):
    return Frames.of(pictures_of(images), threads=2)


def with_boxes(frames, rows):
    """Returns the frames with these rows of frame, track and edges as their objects."""
    return replace(frames, importance=[Importance(each.edges) for each in Boxes.of(rows).by_frame(len(frames))])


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
    path,
    images,
    codec="ffv1",
    layout="yuv420p",
    ticks=None,
    audio=(),
    options=None,
    prepare=None,
    channels="mono",
    sound_from=None,
):
    """`ticks` and `sound_from` are in milliseconds. `audio` names a codec for each track; each beeps after 0.6 s."""
    images = list(images)
    ticks = ticks or [40 * n for n in range(len(images))]
    sound_from = ticks[0] if sound_from is None else sound_from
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
            time = np.arange(48 * (ticks[-1] - sound_from + 40)) / 48000
            samples = 20000 * np.sin(2000 * np.pi * time) * (np.abs(time - 0.65) < 0.05)
            frame = av.AudioFrame.from_ndarray(samples.astype(np.int16)[None], "s16", "mono")
            frame.sample_rate, frame.pts = 48000, 48 * sound_from
            container.mux(track.encode(frame) + track.encode(None))
    return path


def fixed_camera(count, seed=0, noise=1.5, size=(176, 120)):
    """A camera that stands still, with noise of its own, and objects that move."""
    scene = Scene(1, *size, seed=seed)
    random = np.random.default_rng(seed)
    colours = [(215, 40, 45), (250, 150, 20), (60, 30, 170), (245, 245, 245), (255, 70, 0)]
    background = scene.background(0)
    images = (scene.draw_objects(number, background.copy(), colours) for number in range(count))
    return [(each + random.normal(0, noise, (*each.shape[:2], 1))).clip(0, 255).astype(np.uint8) for each in images]


def read_frames(path):
    with open(path, "rb") as file, av.open(file) as container:
        return list(container.decode(video=0))


def command(*words, **details):
    return subprocess.run([*OBVC, *map(str, words)], capture_output=True, timeout=200, **details)


def round_trip(cli, source, output, encode=(), decode=()):
    cli("encode", source, "-o", "a.obvc", "--mode", "plain", "--crf", 12, "--segment-frames", 7, *encode)
    return cli("decode", "a.obvc", "-o", output, *decode)[1]


def scene_of(images, lambda_, **settings):
    """Analyses frames that are one shot. No encoder takes part."""
    pyramid, settings = Pyramid(frames_of(images)), AnalysisSettings(**settings)
    (scene,) = analyse(
        pyramid,
        with_still_cameras(find_shots(pyramid, camera_steps(pyramid.full)), settings),
        settings,
        Costs(lambda_),
        print,
    )
    return scene


def remuxed(sources, path, prepare=lambda output: None, options=None):
    """Puts all tracks of some files into one."""
    inputs = [av.open(str(source)) for source in sources]
    with av.open(str(path), "w", options=options) as output:
        streams = {id(s): output.add_stream_from_template(s, opaque=True) for each in inputs for s in each.streams}
        prepare(output)
        packets = [packet for each in inputs for packet in each.demux() if packet.size]
        for packet in sorted(packets, key=lambda packet: float((packet.dts or 0) * packet.time_base)):
            packet.stream = streams[id(packet.stream)]
            output.mux(packet)
    return path


@contextmanager
def played(path, port=0):
    """Runs `obvc play` on a file, and gives its address. Ctrl-C must then end it without a word."""
    process = start(
        [*OBVC, "play", str(path), "--no-open", "-q", f"--port={port}"],
        stdout=subprocess.PIPE,
        stderr=subprocess.PIPE,
        text=True,
    )
    try:
        yield process.stdout.readline().strip()
    finally:
        send(process, signal.SIGINT)
        rest = process.communicate(timeout=30)
    assert process.returncode == 0 and not rest[0], rest
    assert all("obvc: note:" in line or is_from_wine(line) for line in rest[1].splitlines()), rest
