"""`obvc.Encoder`, which takes frames one at a time."""

from datetime import UTC, datetime, timedelta
from pathlib import Path

import numpy as np
import pytest
from clips import SMALL, fixed_camera, gradients
from walkers import walk

import obvc
from obvc.api import encoding


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.mark.parametrize(
    ("frames", "options"),
    [
        (fixed_camera(60), {"keyint": 0.8}),
        (fixed_camera(60), {"keyint": 0.8, "preset": "fast", "segment_frames": 40, "tune": "objects"}),
        (list(SMALL), {"preset": "fast", "mode": "sprite", "crf": 36}),
        (gradients(1), {}),
    ],
)
def test_pushed_frames_give_the_file_that_encode_gives(frames, options):
    buffer = np.empty_like(frames[0])  # a camera's driver fills the same one again and again
    with obvc.Encoder("pushed.obvc", fps=30, **options) as encoder:
        for frame in frames:
            buffer[...] = frame
            encoder.write(buffer)
    assert encoder.close() == obvc.encode(frames, "whole.obvc", fps=30, **{"preset": "live"} | options)
    assert Path("pushed.obvc").read_bytes() == Path("whole.obvc").read_bytes()


def test_frames_keep_their_seconds():
    with obvc.Encoder("a.obvc") as encoder:
        for frame, second in zip(gradients(4), (100.5, 100.6, timedelta(seconds=101), 130)):
            encoder.write(frame, second)
    with obvc.open("a.obvc") as video:
        assert list(video.times) == [0, 0.1, 0.5, 29.5] and video.clock[0] is None


@pytest.mark.parametrize("seconds", [(0.25, 0.5, 3600), (0, 0.1, -3600, -3599.9, 60.4)])
def test_frames_keep_their_clock_times(seconds):
    times = [datetime(2026, 12, 22, 14, 20, tzinfo=UTC) + timedelta(seconds=each) for each in seconds]
    with obvc.Encoder("a.obvc") as encoder:
        for frame, time in zip(gradients(5), times):
            encoder.write(frame, time)
    with obvc.open("a.obvc") as video:
        assert list(video.clock) == times


@pytest.mark.parametrize("preset", ["live", "fast"])
def test_given_boxes_take_the_place_of_the_trackers(preset):
    with obvc.Encoder("a.obvc", preset=preset, keyint=0.4, segment_frames=20) as encoder:
        for number, frame in enumerate(walk(50)):
            encoder.write(frame, boxes=[(7, 150, 4, 30, 20)] if 15 <= number < 25 else None if number else [])
    with obvc.open("a.obvc") as video:
        assert list(video.tracks) == [7] and video.tracks[7].frames.tolist() == list(range(15, 25))
        assert video.boxes[20].tolist() == [[7, 150, 4, 10, 20]]  # the frame is 160 pixels wide


@pytest.mark.parametrize(
    ("first", "second", "cause"),
    [
        ({}, {"frame": "words"}, "a frame must be"),
        ({}, {"time": 1}, "every frame"),
        ({"time": 0}, {}, "every frame"),
        ({"time": 0}, {"time": "soon"}, "time must be"),
        ({}, {"boxes": [(1, 0, 0, 5, 5)]}, "from the first frame"),
        ({"boxes": []}, {"boxes": [(0, 0, 5, 5)]}, "rows of track"),
        ({"boxes": []}, {"boxes": [(1, 0, 0, 5, 5)] * 2}, "its own track"),
        ({"boxes": []}, {"boxes": [(1, 0, float("nan"), 5, 5)]}, "rows of track"),
    ],
)
def test_a_frame_that_is_refused_loses_no_other(first, second, cause):
    (frame,) = gradients(1)
    with obvc.Encoder("a.obvc") as encoder:
        encoder.write(frame, **first)
        with pytest.raises(obvc.OptionError, match=cause):
            encoder.write(**{"frame": frame} | second)
        encoder.write(frame, **first)
    assert encoder.close()["frames"] == 2


def test_the_file_is_whole_after_the_program_fails():
    with pytest.raises(KeyboardInterrupt), obvc.Encoder("a.obvc") as encoder:
        for frame in gradients(7):
            encoder.write(frame)
        raise KeyboardInterrupt
    assert len(list(obvc.decode("a.obvc"))) == 7 and [path.name for path in Path().iterdir()] == ["a.obvc"]
    with pytest.raises(obvc.ObvcError, match="closed"):
        encoder.write(frame)


def test_a_failure_of_the_encoder_keeps_what_was_written():
    def full_disk(done, _):
        raise OSError(28, "No space left on device")

    with (
        pytest.raises(obvc.ObvcError, match="No space"),
        obvc.Encoder("a.obvc", keyint=0.4, progress=full_disk) as encoder,
    ):
        for frame in gradients(100):
            encoder.write(frame)
    assert obvc.recover("a.obvc", "saved.obvc") == 10


@pytest.mark.parametrize("options", [{"crf": 99}, {"seek": 3}, {"resume": True}, {"fps": "x"}, {"colour": 1}])
def test_wrong_options_are_refused_before_any_frame(options):
    with pytest.raises(obvc.OptionError, match=next(iter(options))):
        obvc.Encoder("a.obvc", **options)


def test_an_existing_file_is_kept_and_no_frames_make_no_file():
    Path("a.obvc").write_text("mine")
    with pytest.raises(obvc.ObvcError, match="exists"):
        obvc.Encoder("a.obvc")
    assert obvc.Encoder("a.obvc", overwrite=True).close() is None and Path("a.obvc").read_text() == "mine"


def test_ctrl_c_during_a_write_loses_no_frame(monkeypatch):
    def interrupted(_):
        monkeypatch.setattr(encoding, "wait", wait)
        raise KeyboardInterrupt

    wait = encoding.wait
    frames = gradients(6)
    with pytest.raises(KeyboardInterrupt), obvc.Encoder("a.obvc") as encoder:
        for frame in frames[:5]:
            encoder.write(frame)
        monkeypatch.setattr(encoding, "wait", interrupted)
        encoder.write(frames[5])
    assert len(list(obvc.decode("a.obvc"))) == 6


@pytest.mark.parametrize("wrong", [{"time": 1e17}, {"boxes": [(1, 10**400, 0, 4, 4)]}])
def test_huge_numbers_are_refused(wrong):
    with obvc.Encoder("a.obvc") as encoder, pytest.raises(obvc.OptionError):
        encoder.write(gradients(1)[0], **wrong)
