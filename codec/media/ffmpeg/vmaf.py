"""Perceptual quality from libvmaf."""

import gc
import json
import tempfile
from collections.abc import Iterable
from contextlib import suppress
from fractions import Fraction
from pathlib import Path

import av

from obvc.bitstream.errors import ObvcError
from obvc.core.picture import Picture
from obvc.core.system import narrow_name
from obvc.media.ffmpeg.frames import to_frame

NEG_MODEL = "version=vmaf_v0.6.1neg"  # gives nothing for sharpening


def drain(graph: av.filter.Graph) -> None:
    with suppress(av.BlockingIOError, av.EOFError):
        while True:
            graph.pull()


def run_scorer(pairs: Iterable[tuple[Picture, Picture]], size: tuple[int, int], options: dict[str, str]) -> None:
    graph = av.filter.Graph()
    pixel_format = av.VideoFormat("yuv420p")
    inputs = [
        graph.add_buffer(width=size[0], height=size[1], format=pixel_format, time_base=Fraction(1)) for _ in range(2)
    ]
    scorer = graph.add("libvmaf", **options)
    for index, source in enumerate(inputs):
        source.link_to(scorer, 0, index)
    scorer.link_to(graph.add("buffersink"))
    graph.configure()
    for number, pair in enumerate(pairs):
        for buffer, picture in zip(inputs, pair):
            frame = to_frame(picture, *size)
            frame.pts = number
            buffer.push(frame)
        drain(graph)
    graph.push(None)
    drain(graph)


def mean_scores(pairs: Iterable[tuple[Picture, Picture]], size: tuple[int, int], **options: str) -> dict[str, float]:
    """Returns libvmaf's mean of each measure, over pairs of a result and its source. Small pictures are padded."""
    if "libvmaf" not in av.filter.filters_available:
        raise ObvcError("this PyAV was built without libvmaf")
    padded = max(size[0], 64), max(size[1], 64)
    with tempfile.TemporaryDirectory() as folder:
        log = Path(narrow_name(folder)) / "log.json"
        run_scorer(pairs, padded, {"log_path": str(log), "log_fmt": "json", **options})
        gc.collect()  # libvmaf writes its log when the graph is freed
        return {name: each["mean"] for name, each in json.loads(log.read_text())["pooled_metrics"].items()}
