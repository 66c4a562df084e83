"""The live preset: what it holds, what it follows, and what survives a kill."""

import subprocess
import sys
import time
from fractions import Fraction
from pathlib import Path

import cv2
import numpy as np
import pytest
from clips import Scene

import obvc
from obvc.core.importance import Importance
from obvc.core.store import FrameStore
from obvc.encoder.coding import Quality
from obvc.encoder.holding import LONGEST_WAIT, HeldPicture
from obvc.encoder.segment import SegmentEncoder
from obvc.jobs import pipeline
from obvc.media.sources.source import Source
from obvc.texture.encoding import TextureEncoder

SIZE = 192, 128
INTERVAL = 10  # frames
LIVE = {"preset": "live", "fps": 10, "keyint": 1}
GREY = np.full((SIZE[1] // 2, SIZE[0] // 2), 128, np.uint8)
WORLD = cv2.cvtColor(Scene(1, 4 * SIZE[0], SIZE[1]).background(0), cv2.COLOR_RGB2GRAY)


def frames(count, left=lambda _: 0, gain=lambda _: 1, walker=False):
    random = np.random.default_rng(0)
    result = []
    for number in range(count):
        luma = WORLD[:, left(number) :][:, : SIZE[0]] * float(gain(number))
        if walker:
            luma[50:90, 4 * number :][:, :14] = 250
        result.append(((luma + random.normal(0, 0.6, luma.shape)).round().clip(0, 255).astype(np.uint8), GREY, GREY))
    return result


def coded(source, **options):
    """Returns the segments, and each frame's mean squared error."""
    stats = obvc.encode(source, "a.obvc", overwrite=True, **LIVE | options)
    pairs = zip(obvc.decode("a.obvc", format="yuv"), source, strict=True)
    return stats["segments"], np.array([np.square(ours[0] - theirs[0].astype(float)).mean() for ours, theirs in pairs])


def sprites(segments):
    return [each["sprite_ids"] for each in segments]


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.mark.parametrize("texture", ["av1", "h264", "hevc"])
def test_a_still_camera_keeps_one_sprite_and_its_walker(texture):
    source = frames(40, walker=True)
    segments, _ = coded(source, texture=texture)
    assert sprites(segments) == [[0]] * 4
    for number, (luma, _, _) in enumerate(obvc.decode("a.obvc", format="yuv")):
        assert luma[54:86, 4 * number + 3 :][:, :8].mean() > 235
    with obvc.open("a.obvc") as video:
        assert len(video.tracks) == 1


def test_idle_frames_never_reach_the_texture_coder(monkeypatch):
    counts = []
    original = SegmentEncoder.finish

    def counting(*arguments):
        substream = original(*arguments)
        counts.append(substream.frames)
        return substream

    monkeypatch.setattr(SegmentEncoder, "finish", counting)
    _, errors = coded(frames(30))
    assert counts == [1, 1, 1]
    assert len(errors) == 30


def test_a_faint_change_waits_but_is_shown_and_a_strong_one_is_shown_at_once():
    ground = np.full(SIZE[::-1], 100, np.uint8)
    held = HeldPicture((ground, GREY, GREY), Quality(28, Fraction(30)))
    faint, strong = ground.copy(), ground.copy()
    faint[16:24, 16:24] += 4
    strong[16:20, 16:20] += 60
    waits = [held.follow((faint, GREY, GREY), Importance()) for _ in range(30)]
    assert np.flatnonzero(waits).tolist() == [round(LONGEST_WAIT * 30) - 1]
    assert np.array_equal(held.planes[0], faint)
    assert held.follow((strong, GREY, GREY), Importance())
    assert np.array_equal(held.planes[0], strong)


def test_restless_leaves_wait_but_the_same_change_in_a_box_does_not():
    ground = np.full(SIZE[::-1], 100, np.uint8)
    stirred = ground.copy()
    stirred[32:96, 32:96] += 8
    for importance, is_shown in (Importance(), False), (Importance(np.array([[32, 32, 96, 96]])), True):
        held = HeldPicture((ground, GREY, GREY), Quality(28, Fraction(30)))
        assert held.follow((stirred, GREY, GREY), importance) == is_shown


def test_a_change_of_colour_alone_is_followed():
    ground = np.full(SIZE[::-1], 100, np.uint8)
    held = HeldPicture((ground, GREY + 30, GREY - 30), Quality(28, Fraction(30)))
    assert held.follow((ground, GREY, GREY), Importance())  # as when a camera turns to infrared
    assert np.array_equal(held.planes[1], GREY)


def levels(source):
    """Returns the mean luma of each decoded frame, and of each source frame."""
    coded(source)
    return (np.array([luma.mean() for luma, _, _ in each]) for each in (obvc.decode("a.obvc", format="yuv"), source))


def test_a_light_is_followed_at_once():
    ours, theirs = levels(frames(50, gain=lambda number: 0.4 if number < 25 else 1))
    assert np.abs(ours - theirs).max() < 2


def test_dusk_is_followed_within_the_longest_wait():
    ours, theirs = levels(frames(80, gain=lambda number: 1 - number / 150))
    wait = round(LONGEST_WAIT * LIVE["fps"])
    for number, level in enumerate(ours[wait:], wait):
        assert np.abs(theirs[number - wait : number + 1] - level).min() < 2


def test_a_moving_camera_is_coded_plain_and_gets_a_new_sprite_where_it_rests():
    segments, errors = coded(frames(70, left=lambda number: 11 * min(max(number - 20, 0), 20)))
    assert sprites(segments)[:2] == [[0]] * 2
    assert segments[3]["mode"] == "plain"
    assert sprites(segments)[4:] == [[4 * INTERVAL]] * 3
    assert errors[40:].max() < 2 * errors[:20].max()


def test_the_bytes_do_not_depend_on_jobs_though_the_sprite_is_renewed():
    source = frames(70, left=lambda number: 11 * min(max(number - 20, 0), 20))
    for jobs in 1, 3:
        obvc.encode(source, f"{jobs}.obvc", jobs=jobs, **LIVE)
    assert Path("1.obvc").read_bytes() == Path("3.obvc").read_bytes()


def test_a_segment_of_many_batches_is_streamed_and_keeps_its_track(monkeypatch):
    monkeypatch.setattr(pipeline, "BATCH_BYTES", 0)
    monkeypatch.setattr(FrameStore, "append", lambda *_: pytest.fail("a frame is stored"))
    segments, errors = coded(frames(44, walker=True), keyint=2)
    assert [each["frames"] for each in segments] == [20, 20, 4]
    assert errors.max() < 40
    with obvc.open("a.obvc") as video:
        assert len(video.tracks) == 1
        assert all(len(video.boxes[number]) == 1 for number in range(4, 44))


def test_short_batches_find_someone_who_is_there_from_the_start(monkeypatch):
    source = frames(40)
    for number, (luma, _, _) in enumerate(source):
        luma[50:90, 20 + number :][:, :14] = 250
    monkeypatch.setattr(pipeline, "BATCH_BYTES", 0)
    coded(source, keyint=5)
    with obvc.open("a.obvc") as video:
        assert all(len(boxes) for boxes in video.boxes)


def test_a_source_that_states_too_few_frames_keeps_its_sprite(monkeypatch):
    describe = Source.__init__

    def understating(source, *arguments):
        describe(source, *arguments)
        source.count = 3

    monkeypatch.setattr(Source, "__init__", understating)
    assert sprites(coded(frames(30))[0]) == [[0]] * 3


def test_the_psnr_is_that_of_the_source_and_changes_no_byte():
    source = frames(25, walker=True)
    _, errors = coded(source)
    stats = obvc.encode(source, "b.obvc", psnr=True, **LIVE)
    assert stats["psnr_y"] == pytest.approx(10 * np.log10(255**2 / errors.mean()))
    assert Path("b.obvc").read_bytes() == Path("a.obvc").read_bytes()


def test_a_failure_of_the_texture_coder_ends_the_run_while_frames_still_come(monkeypatch):
    def failing(*_):
        raise obvc.ObvcError("the coder has failed")

    monkeypatch.setattr(pipeline, "BATCH_BYTES", 0)
    monkeypatch.setattr(TextureEncoder, "push", failing)
    with pytest.raises(obvc.ObvcError, match="the coder has failed"):
        obvc.encode(frames(40, walker=True), "a.obvc", **LIVE | {"keyint": 2})
    assert not Path("a.obvc").exists()


def test_a_sprite_serves_for_ten_minutes():
    segments, _ = coded(frames(1) * 130, fps=Fraction(1, 10), keyint=100, texture="h264")
    assert sprites(segments) == [[0]] * 6 + [[60]] * 6 + [[]]


def test_crf_0_is_lossless():
    assert not coded(frames(12), crf=0, texture="h264")[1].any()


def test_a_resumed_encode_gives_the_same_bytes():
    source = frames(50, walker=True)
    coded(source)

    def failing():
        yield from source[:35]
        raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        obvc.encode(failing(), "b.obvc", **LIVE)
    obvc.encode(iter(source), "b.obvc", resume=True, **LIVE)
    assert Path("b.obvc").read_bytes() == Path("a.obvc").read_bytes()


def test_a_source_with_the_same_change_at_another_time_is_not_resumed():
    def lit_from(first):
        dark, lit = frames(2, gain=lambda number: 0.5 + number / 2)
        yield from [dark] * first + [lit] * (35 - first)
        raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        obvc.encode(lit_from(17), "b.obvc", **LIVE)
    with pytest.raises(obvc.ObvcError, match="the source has changed"):
        obvc.encode(lit_from(18), "b.obvc", resume=True, **LIVE)


@pytest.mark.parametrize(
    "options", [{"bitrate": 50}, {"vmaf": 80}, {"mode": "sprite"}, {"shape": "pixel"}, {"scheduler": "x"}]
)
def test_what_needs_trials_or_warps_is_refused(options):
    with pytest.raises(obvc.ObvcError, match="live preset"):
        obvc.encode(frames(2), "a.obvc", **LIVE | options)


@pytest.mark.slow
def test_a_segment_is_on_the_disk_while_the_camera_is_silent():
    header = f"YUV4MPEG2 W{SIZE[0]} H{SIZE[1]} F10:1 Ip C420jpeg\n".encode()
    body = b"".join(b"FRAME\n" + b"".join(plane.tobytes() for plane in frame) for frame in frames(79))
    command = [sys.executable, "-m", "obvc", "encode", "-", "-o", "a.obvc", "--preset", "live", "--keyint", "1"]

    def readable():
        try:
            return obvc.recover("a.obvc.unfinished", "b.obvc", overwrite=True)
        except (obvc.ObvcError, OSError):
            return 0

    with subprocess.Popen(command, stdin=subprocess.PIPE) as process:
        process.stdin.write(header + body)
        process.stdin.flush()
        deadline = time.monotonic() + 20
        while readable() < 7 * INTERVAL and time.monotonic() < deadline:
            time.sleep(0.2)
        process.kill()
    assert readable() == 7 * INTERVAL
