"""`--tune objects`: what follows in every frame, what follows once a second, and what that saves."""

from dataclasses import replace
from fractions import Fraction

import cv2
import numpy as np
import pytest
from clips import Scene, psnr, with_boxes

import obvc
from obvc.analysis.tracking.tracker import Tracker
from obvc.core.frames import Frames
from obvc.core.importance import Importance
from obvc.core.picture import flat
from obvc.encoder.calming import CalmPicture, calmed_frames
from obvc.encoder.coding import Quality
from obvc.encoder.options import Options
from obvc.texture.encoding import TextureEncoder

SIZE, RATE = (176, 120), 10
GREY = flat(*SIZE)[1:]
WORLD = cv2.cvtColor(Scene(1, 3 * SIZE[0], SIZE[1]).background(0), cv2.COLOR_RGB2GRAY)
LIVE = {"preset": "live", "tune": "objects", "fps": RATE, "keyint": 2}


def filmed(count, draw=lambda luma, number: None, left=lambda number: 0):
    pictures = []
    for number in range(count):
        luma = WORLD[:, left(number) :][:, : SIZE[0]].copy()
        draw(luma, number)
        pictures.append((luma, *GREY))
    return pictures


def walker(luma, number):
    luma[60:100, 4 * number :][:, :16] = 250


def leaves(luma, number):
    luma[:, :80] = cv2.resize(np.random.default_rng(number).integers(80, 160, (30, 20), np.uint8), (80, 120))


def restless(count=60):
    """A still camera whose left half flickers, as leaves do, with a dark square that crosses the calm right half."""
    random = np.random.default_rng(0)
    frames = []
    for number in range(count):
        luma = np.full((120, 176), 120, np.uint8)
        luma[:, :80] = cv2.resize(random.integers(80, 160, (30, 20), np.uint8), (80, 120))
        luma[number % 100 : number % 100 + 20, 120:140] = 60
        frames.append((luma, *flat(176, 120)[1:]))
    return frames


def held(pictures, importance=lambda number: Importance()):
    """Returns what live gives the texture coder."""
    picture = CalmPicture(pictures[0], Quality(28, Fraction(RATE)))
    lumas = []
    for number, frame in enumerate(pictures):
        picture.follow(frame, importance(number), at_once=number == 0)
        lumas.append(picture.planes[0].copy())
    return np.array(lumas)


def calmed(pictures, boxes=()):
    """Returns what the look-ahead gives it. The unrest is the tracker's, but not the boxes."""
    tracker = Tracker()
    tracker.watch(Frames.of(pictures), 0, len(pictures) / RATE)
    tracker.catch_up()
    frames = with_boxes(Frames.of(pictures), boxes)
    pairs = zip(tracker.importance(len(pictures)), frames.importance)
    frames = replace(frames, importance=[replace(seen, boxes=given.boxes) for seen, given in pairs])
    return np.array([y.copy() for y, _, _ in calmed_frames(frames, Options(tune="objects").coding(Fraction(RATE)))])


def lumas_of(pictures):
    return np.array([each[0] for each in pictures], int)


def true_frames(lumas, pictures):
    return np.flatnonzero((lumas == lumas_of(pictures)).all((1, 2))).tolist()


@pytest.mark.parametrize("bottom", [100, 72], ids=["whole", "a box that misses a part"])
def test_a_boxed_object_follows_in_every_frame_and_leaves_nothing_behind(bottom):
    pictures = filmed(30, walker)
    lumas = held(pictures, lambda number: Importance(np.array([(4 * number, 60, 4 * number + 16, bottom)])))
    assert true_frames(lumas, pictures) == list(range(30))


def test_what_has_no_box_shows_once_a_second():
    pictures = filmed(35, walker)
    assert true_frames(held(pictures), pictures) == [0, 10, 20, 30]


def test_the_look_ahead_follows_an_object_without_a_box_in_every_frame():
    pictures = filmed(30, walker)
    assert np.abs(calmed(pictures) - lumas_of(pictures)).max() <= 1


def test_someone_who_fidgets_in_one_spot_is_not_taken_for_leaves():
    unrest = np.zeros((15, 22), np.float32)
    unrest[7:13, 0:2] = 90
    pictures = filmed(11, lambda luma, number: walker(luma, 0) if number else None)
    assert true_frames(held(pictures, lambda _: Importance(unrest=unrest)), pictures) == [0, 10]


def test_edges_that_a_recorder_redraws_are_not_sent_again():
    stripes = np.tile(np.repeat([40, 200], 4), (SIZE[1], SIZE[0] // 8))
    noise = np.random.default_rng(0).normal(0, 8, (11, *stripes.shape))
    pictures = [((stripes + each * (number > 0)).astype(np.uint8), *GREY) for number, each in enumerate(noise)]
    assert np.array_equal(held(pictures)[-1], stripes)


def test_leaves_are_calmed_and_stay_sharp():
    pictures = filmed(60, leaves)
    ours, source = calmed(pictures).astype(int)[:, :, :70], lumas_of(pictures)[:, :, :70]
    assert np.abs(np.diff(ours, axis=0)).mean() < 0.1 * np.abs(np.diff(source, axis=0)).mean()
    assert np.abs(np.diff(ours, axis=2)).mean() > 0.9 * np.abs(np.diff(source, axis=2)).mean()


def test_a_box_among_leaves_is_left_as_it_is():
    pictures = filmed(60, leaves)
    assert np.array_equal(calmed(pictures, [(33, 0, 20, 30, 50, 70)])[33, 30:70, 20:50], pictures[33][0][30:70, 20:50])


def test_dusk_is_followed():
    pictures = [flat(*SIZE, 200 - number) for number in range(100)]
    assert np.abs(held(pictures) - lumas_of(pictures)).max() < RATE


def test_a_moving_camera_is_neither_held_nor_blurred():
    pictures = filmed(30, left=lambda number: 3 * number)
    assert true_frames(calmed(pictures), pictures) == list(range(30))


def test_a_visitor_matters_from_before_it_is_first_seen():
    tracker = Tracker()
    pictures = filmed(60, lambda luma, number: walker(luma, number - 30) if number >= 30 else None)
    tracker.watch(Frames.of(pictures), 0, len(pictures) / RATE)
    tracker.catch_up()
    assert [len(each.boxes) for each in tracker.visitors_first(60, 0.15)] == [0] * 25 + [1] * 35


@pytest.mark.parametrize("options", [{}, {"texture": "h264"}, {"preset": "fast"}], ids=["live", "h264", "fast"])
def test_a_burned_in_clock_stays_right(tmp_path, options):
    def digit(number):
        return cv2.putText(np.zeros((24, 16), np.uint8), str(number // RATE), (1, 18), 0, 0.6, 255, 2)

    pictures = filmed(80, lambda luma, number: np.copyto(luma[4:28, 150:166], digit(number + 3)))
    obvc.encode(pictures, tmp_path / "a.obvc", **LIVE | options)
    for number, (luma, _, _) in enumerate(obvc.decode(tmp_path / "a.obvc", format="yuv")):
        read = min(range(10), key=lambda each: cv2.norm(luma[4:28, 150:166], digit(each * RATE)))
        assert 0 <= (number + 3) // RATE - read <= 1


def test_a_quiet_segment_takes_three_pictures_and_no_new_sprite(tmp_path, monkeypatch):
    pushed, push = [], TextureEncoder.push
    monkeypatch.setattr(TextureEncoder, "push", lambda *given: pushed.append(1) or push(*given))
    segments = obvc.encode(filmed(200), tmp_path / "a.obvc", **LIVE)["segments"]
    assert [each["sprite_ids"] for each in segments] == [[0]] * 10
    assert len(pushed) == 3 * (1 + 10)  # the sprite is first coded alone


def test_leaves_get_a_sprite_and_a_new_scene_gets_another(tmp_path):
    pictures = filmed(240, leaves, left=lambda number: 300 * (number >= 120))
    segments = obvc.encode(pictures, tmp_path / "a.obvc", **LIVE)["segments"]
    assert [each["sprite_ids"] for each in segments] == [[0]] * 6 + [[120]] * 6


@pytest.mark.slow
@pytest.mark.parametrize("texture", ["h264", "hevc", "av1"])
def test_tuning_for_objects_saves_bytes_and_keeps_them(tmp_path, texture):
    """The measure is the default texture coder. AV1 drops most flicker by itself, but then loses the objects too."""
    results = []
    for tune, coder in ("psnr", "h264"), ("objects", texture):
        stats = obvc.encode(restless(100), tmp_path / tune, tune=tune, texture=coder, preset="fast", mode="plain")
        frames = enumerate(obvc.decode(tmp_path / tune, format="yuv"))
        results.append((stats["kbps"], psnr([y[number : number + 20, 120:140] for number, (y, _, _) in frames], 60)))
    assert results[1][0] < 0.4 * results[0][0] and results[1][1] > min(results[0][1] - 1, 40)


def test_live_saves_the_bytes_of_the_leaves_and_codes_the_object_in_every_frame(tmp_path, monkeypatch):
    pictures = restless(100)
    usual = obvc.encode(pictures, tmp_path / "a.obvc", preset="live")
    pushed, push = [], TextureEncoder.push
    monkeypatch.setattr(TextureEncoder, "push", lambda *given: pushed.append(given[1][0].copy()) or push(*given))
    assert obvc.encode(pictures, tmp_path / "b.obvc", preset="live", tune="objects")["kbps"] < 0.4 * usual["kbps"]
    assert np.array_equal(np.array(pushed[-100:])[:, :, 120:140], lumas_of(pictures)[:, :, 120:140])


@pytest.mark.slow
def test_a_turning_camera_takes_its_background_sharp_from_the_sprite(tmp_path):
    pictures = filmed(60, lambda luma, number: walker(luma, number // 2), left=lambda number: number)
    stats = obvc.encode(pictures, tmp_path / "a.obvc", tune="objects", keyint=0.8, psnr=True)
    assert {each["mode"] for each in stats["segments"]} == {"sprite"}
    ours, source = (lumas_of(each)[:, :50] for each in (obvc.decode(tmp_path / "a.obvc", format="yuv"), pictures))
    assert np.abs(np.diff(ours, axis=2)).mean() > 0.8 * np.abs(np.diff(source, axis=2)).mean()


def test_live_holds_nothing_back_while_the_tracker_waits_for_its_first_background(tmp_path, monkeypatch):
    monkeypatch.setattr("obvc.jobs.pipeline.BATCH_BYTES", 0)  # as for large frames
    obvc.encode(filmed(40, walker), tmp_path / "a.obvc", **LIVE | {"keyint": 4})
    lumas = [luma for luma, _, _ in obvc.decode(tmp_path / "a.obvc", format="yuv")]
    assert min(luma[64:96, 4 * number + 2 :][:, :12].mean() for number, luma in enumerate(lumas)) > 240
