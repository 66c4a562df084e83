"""Times the ways into a file: frames at random, cutting, and listing and searching a whole day."""

import tempfile
import time
from pathlib import Path
from typing import Any

import av
import numpy as np

import obvc
from obvc.texture.anchors import Clip

from .speed import OBVC, timed

RANDOM_FRAMES = 30
DAY_RATE = 5  # frames a second


def write_day(path: Path) -> None:
    """Writes 24 hours of tiny frames, in which something crosses every two minutes."""
    ground = np.random.default_rng(0).integers(80, 160, (64, 96), np.uint8)
    frames = np.tile(ground, (120 * DAY_RATE, 1, 1))
    for step in range(40):
        frames[100 + step, 20:44, 2 * step : 2 * step + 10] = 240
    minutes, hour = path.with_name("minutes.obvc"), path.with_name("hour.obvc")
    obvc.encode(list(frames), minutes, fps=DAY_RATE, preset="live")
    obvc.cut([minutes] * 30, hour)
    obvc.cut([hour] * 24, path)


def random_access_ratio(clip: Clip, coded: Path) -> float:
    """Returns the time that obvc takes for frames at random, over PyAV's on an MP4 with SVT-AV1's defaults."""
    ordinary = coded.with_suffix(".mp4")
    with av.open(str(ordinary), "w") as output:
        stream = output.add_stream("libsvtav1", clip.header.rate)
        stream.width, stream.height = clip.header.width, clip.header.height
        for image in obvc.decode(coded):
            output.mux(stream.encode(av.VideoFrame.from_ndarray(image, "rgb24")))
        output.mux(stream.encode(None))
    with obvc.open(coded) as video, av.open(str(ordinary)) as container:
        numbers = np.random.default_rng(0).integers(len(video), size=RANDOM_FRAMES).tolist()
        start = time.perf_counter()
        for number in numbers:
            video[number]
        middle = time.perf_counter()
        for second in (number / clip.header.rate for number in numbers):
            container.seek(int(second * av.time_base))
            next(frame for frame in container.decode(video=0) if frame.time >= second - 1e-3).to_ndarray(format="rgb24")
        return (middle - start) / (time.perf_counter() - middle)


def access_times(clip: Clip, options: dict[str, Any]) -> dict[str, float]:
    """Returns the ratio for frames at random, and the seconds of whole processes for the rest."""
    with tempfile.TemporaryDirectory() as name:
        coded, day, output = (Path(name) / f"{stem}.obvc" for stem in ("clip", "day", "part"))
        stats = obvc.encode(clip.path, coded, frames=clip.input_options.frames, audio=False, **options)
        write_day(day)
        third = stats["seconds"] / 3
        commands = {
            "cut": ["cut", coded, "--from", f"{third:.3f}", "--to", f"{2 * third:.3f}", "-o", output],
            "day_info": ["info", day],
            "day_frame": ["decode", day, "--from", "23:30:00", "--frames", 1, "-o", output.with_suffix(".y4m")],
            "day_find": ["find", day, "--zone", "40,20,10,10"],
        }
        seconds = {task: timed([*OBVC, *map(str, words)])[0] for task, words in commands.items()}
        return {"random_access": random_access_ratio(clip, coded)} | seconds
