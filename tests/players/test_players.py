"""Both forms of `--copy` in the system's FFmpeg, mpv, GStreamer and VLC. `make test-players` runs this."""

import os
import subprocess
import tempfile
from itertools import groupby
from pathlib import Path

import cv2
import numpy as np
import pytest
from lamps import COLUMNS, RATE, ROWS, SIDE, lamp_in, write_lamps

import obvc

SOUGHT = 33  # a frame within the second segment
FRAMES = list(range(60))


@pytest.fixture(scope="module", params=["psnr", "objects"])
def recording(request, tmp_path_factory):
    """The two tunes have leads of different kinds."""
    return write_lamps(tmp_path_factory.mktemp("players") / "a.obvc", tune=request.param)


@pytest.fixture(params=["default", "compact"])
def copy(request, recording, tmp_path):
    obvc.export(recording, path := tmp_path / f"{request.param}.mp4", copy=True, compact=request.param == "compact")
    return path


def run(*words, **details):
    return subprocess.run(list(map(str, words)), check=True, capture_output=True, timeout=60, **details).stdout


def lamps_in_raw(data):
    """Returns those of frames in 4:2:0."""
    frames = np.frombuffer(data, np.uint8).reshape(-1, ROWS * SIDE * 3 // 2, COLUMNS * SIDE)
    return [lamp_in(frame[: ROWS * SIDE]) for frame in frames]


def lamps_in_pictures(folder):
    return [lamp_in(cv2.imread(str(path))) for path in sorted(folder.glob("*.png"))]


def ffmpeg(path, *before):
    return run("ffmpeg", *before, "-i", path, "-fps_mode", "passthrough", "-f", "rawvideo", "-")


def test_ffmpeg_decodes_exactly_the_files_pictures_and_seeks(copy, recording):
    planes = (plane.tobytes() for picture in obvc.decode(recording, format="yuv") for plane in picture)
    assert ffmpeg(copy) == b"".join(planes)
    assert lamps_in_raw(ffmpeg(copy, "-ss", SOUGHT / RATE)) == FRAMES[SOUGHT:]


@pytest.mark.parametrize("name", ["again.mp4", "again.mkv"])
def test_it_survives_a_stream_copy(copy, name):
    run("ffmpeg", "-i", copy, "-c", "copy", again := copy.with_name(name))
    assert lamps_in_raw(ffmpeg(again)) == FRAMES


@pytest.mark.parametrize("first", [0, SOUGHT])
def test_mpv(copy, tmp_path, first):
    output = "--vo=image", "--vo-image-format=png", f"--vo-image-outdir={tmp_path}"
    run("mpv", "--no-config", "--untimed", "--hr-seek=yes", f"--start={first / RATE}", *output, copy)
    assert lamps_in_pictures(tmp_path) == FRAMES[first:]


GSTREAMER = """
import sys, gi
gi.require_version("Gst", "1.0")
from gi.repository import Gst
Gst.init()
pipeline = Gst.parse_launch("filesrc name=file ! decodebin ! videoconvert ! video/x-raw,format=I420 ! fdsink sync=0")
pipeline.get_by_name("file").set_property("location", sys.argv[1])
pipeline.set_state(Gst.State.PAUSED)
pipeline.get_state(Gst.CLOCK_TIME_NONE)
if start := round(float(sys.argv[2]) * Gst.SECOND):
    assert pipeline.seek_simple(Gst.Format.TIME, Gst.SeekFlags.FLUSH | Gst.SeekFlags.ACCURATE, start)
pipeline.set_state(Gst.State.PLAYING)
end = pipeline.get_bus().timed_pop_filtered(Gst.CLOCK_TIME_NONE, Gst.MessageType.EOS | Gst.MessageType.ERROR)
pipeline.set_state(Gst.State.NULL)
sys.exit(end.type != Gst.MessageType.EOS)
"""


@pytest.mark.parametrize("first", [0, SOUGHT])
def test_gstreamer(copy, first):
    assert lamps_in_raw(run("/usr/bin/python3", "-c", GSTREAMER, copy, first / RATE)) == FRAMES[first:]


@pytest.mark.parametrize("first", [0, SOUGHT])
def test_vlc(copy, first):
    """VLC repeats pictures, starts a frame early or late, and quits before the last. Root runs it as nobody."""
    flags = "--intf=dummy", "--ignore-config", "--no-audio", "--no-osd", "--no-skip-frames", "--play-and-exit"
    output = "--vout=yuv", "--yuv-file=a.y4m", "--yuv-chroma=I420", "--no-drop-late-frames"
    threads = ["--dav1d-thread-frames=1"] * (copy.stem == "compact")  # else it stalls after many segments
    with tempfile.TemporaryDirectory() as folder:
        os.chmod(folder, 0o777)
        Path(folder, "a.mp4").write_bytes(copy.read_bytes())
        details = {"cwd": folder, "user": "nobody" if os.geteuid() == 0 else None}
        run("vlc", *flags, *threads, *output, f"--start-time={first / RATE}", "a.mp4", **details)
        frames = Path(folder, "a.y4m").read_bytes().split(b"FRAME\n")[1:]
    seen = [lamp for lamp, _ in groupby(lamps_in_raw(b"".join(frames)))]
    assert seen == list(range(seen[0], seen[-1] + 1)) and abs(seen[0] - first) <= 1 and seen[-1] >= FRAMES[-2]
