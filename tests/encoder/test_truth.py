"""The picture may be blurred, but must not lie."""

from dataclasses import replace
from functools import cache
from itertools import product
from pathlib import Path
from tempfile import TemporaryDirectory

import cv2
import numpy as np
import pytest
from clips import Scene, with_boxes

import obvc
from obvc.analysis.tracking.weighing import Glance, are_swarming, importance_of
from obvc.bitstream.boxes import Boxes
from obvc.core.frames import Frames
from obvc.core.importance import Importance
from obvc.core.picture import flat
from obvc.decoder.patching import patched
from obvc.encoder.coding import Quality
from obvc.encoder.false_blocks import statistics_of
from obvc.encoder.patches import find_patches

FRAMES = 75
LAMBDA = Quality(28, 25).lambda_
SIZE = 240, 160
BAG = np.s_[118:134, 150:170]
CLOCK = np.s_[6:26, 8:24]
CASES = pytest.mark.parametrize(("texture", "crf"), list(product(["h264", "av1"], [None, 40])))


def ball_at(number):
    return 40 + 5 * abs(number % 40 - 20), 20 + 8 * (number % 25)


def digit(second):
    """A stroke font, 12 levels above its ground."""
    image = np.zeros((20, 16), np.uint8)
    return cv2.putText(image, str((7, 3, 4, 0, 1)[second]), (1, 16), cv2.FONT_HERSHEY_SIMPLEX, 0.6, 12, 2)


def scene():
    """A still camera, with a ball, a faint clock, and a bag that is put down in frame 30 and taken in frame 65."""
    random = np.random.default_rng(0)
    background = cv2.cvtColor(Scene(1, *SIZE).background(0), cv2.COLOR_RGB2GRAY)
    background[:32, :40] = 110
    background[112:140, 144:176] = 100
    grey = np.full((SIZE[1] // 2, SIZE[0] // 2), 128, np.uint8)
    for number in range(FRAMES):
        luma = background.copy()
        luma[CLOCK] += digit(number // 15)
        luma[BAG] += np.uint8(14 * (30 <= number < 65))
        y, x = ball_at(number)
        luma[y - 2 : y + 2, x - 2 : x + 2] += 45
        yield (luma + random.normal(0, 1, luma.shape)).round().astype(np.uint8), grey, grey


@cache
def decoded(texture, crf):
    with TemporaryDirectory() as folder:
        obvc.encode(scene(), path := Path(folder) / "a.obvc", texture=texture, crf=crf, keyint=1.2, preset="fast")
        return np.array([y for y, _, _ in obvc.decode(path, format="yuv")], float)


@CASES
def test_a_ball_shows_in_nineteen_frames_of_twenty(texture, crf):
    lumas = decoded(texture, crf)
    usual = np.median(lumas, 0)
    places = [(number, *ball_at(number)) for number in range(FRAMES)]
    contrasts = [(lumas[number] - usual)[y - 2 : y + 2, x - 2 : x + 2].mean() for number, y, x in places]
    assert np.quantile(contrasts, 0.05) > 45 / 3


@CASES
def test_a_faint_clock_never_shows_a_stale_digit(texture, crf):
    for number, luma in enumerate(decoded(texture, crf)):
        shown = luma[CLOCK] - luma[CLOCK].mean()
        likeness = [
            (shown * digit(second)).sum() / np.linalg.norm(digit(second) - digit(second).mean()) for second in range(5)
        ]
        assert np.argmax(likeness) == number // 15 or shown.std() < 1.5, number


@CASES
def test_a_bag_shows_only_while_it_is_there(texture, crf):
    contrasts = decoded(texture, crf)[:, *BAG].mean((1, 2)) - 100
    assert max(contrasts[:30].max(), contrasts[65:].max()) < 14 / 3 and contrasts[30:65].min() > 14 / 2


def test_blur_alone_gets_no_patch():
    frames = Frames.of([next(scene())] * 10)
    assert not find_patches(frames, [(cv2.blur(y, (5, 5)), u, v) for y, u, v in frames], statistics_of(frames), LAMBDA)


def test_a_picture_that_is_blurred_all_over_gets_no_patch_but_an_erased_object_does():
    world = cv2.resize(np.random.default_rng(0).integers(0, 256, (40, 70), np.uint8), (280, 160))
    pictures = [(np.ascontiguousarray(world[:, number // 2 :][:, :240]), *flat(*SIZE)[1:]) for number in range(40)]
    frames = with_boxes(Frames.of(pictures), [(number, 1, 80, 48, 112, 96) for number in range(40)])
    statistics = statistics_of(frames)
    assert not find_patches(frames, [(cv2.blur(y, (15, 15)), u, v) for y, u, v in frames], statistics, LAMBDA)
    erased = [(y.copy(), u, v) for y, u, v in frames]
    for y, _, _ in erased:
        y[48:96, 80:112] = 128
    assert len({(patch.row, patch.column) for patch in find_patches(frames, erased, statistics, LAMBDA)}) == 6 * 4


def test_a_patch_lasts_while_it_helps():
    empty = flat(64, 64, 100)
    spotted = flat(64, 64, 100)
    spotted[0][18:22, 10:14] = 140
    frames = Frames.of([empty] * 4 + [spotted] * 3 + [empty] * 9)
    (patch,) = find_patches(frames, [empty] * 16, statistics_of(frames), LAMBDA)
    assert patch.pictures == range(4, 7) and np.array_equal(patched(empty, [patch])[0], spotted[0])


def specks(count, frames=90):
    """Returns a flat picture, and frames of it in which so many specks jump from place to place."""
    empty = flat(256, 256, 100)
    pictures = [flat(256, 256, 100) for _ in range(frames)]
    for number, (luma, _, _) in enumerate(pictures):
        for speck in range(count):
            luma[10 + 48 * speck :][:4, 10 + 8 * (number % 29) :][:, :4] = 160
    return empty, Frames.of(pictures)


def weighed(spans, count, things=0):
    """Returns the map for tracks in these spans of frames, among so many things that have no track."""
    boxes = Boxes.of((frame, track, 0, 0, 8 + track, 8) for track, span in enumerate(spans) for frame in span)
    calm = np.zeros((1, 1), np.float32)
    glances = [Glance(frame, calm, things) for frame in range(count)]
    return importance_of(boxes, glances, count, 25)


def watched_tracks(importance):
    return {right - 8 for each in importance for right in each.boxes[:, 2].tolist()}


def patched_pictures(empty, frames, lambda_):
    patches = find_patches(frames, [empty] * len(frames), statistics_of(frames), lambda_)
    return len({number for patch in patches for number in patch.pictures})


@pytest.mark.parametrize(("count", "expected"), [(1, 90), (2, 90), (5, 0)])
def test_a_ball_is_patched_throughout_but_a_flurry_is_not(count, expected):
    empty, frames = specks(count)
    frames = replace(frames, importance=weighed([], len(frames), things=count))
    assert patched_pictures(empty, frames, Quality(40, 25).lambda_) == expected


def test_a_patch_is_kept_by_lambda_and_by_what_its_place_matters():
    empty, frames = specks(1)
    restless = replace(frames, importance=[Importance(unrest=np.full((1, 1), 20.0))] * len(frames))
    kept = [
        [patched_pictures(empty, each, Quality(crf, 25).lambda_) for crf in (20, 36, 51)] for each in (frames, restless)
    ]
    assert kept == [[90, 90, 0], [90, 0, 0]]


@pytest.mark.parametrize(("side", "is_patched"), [(24, True), (160, False)])
def test_a_stale_thing_is_patched_but_a_change_of_light_is_not(side, is_patched):
    before, after = flat(256, 256, 100), flat(256, 256, 100)
    after[0][40:, 40:][:side, :side] = 150
    assert bool(patched_pictures(before, Frames.of([before] * 30 + [after] * 30), LAMBDA)) == is_patched


def test_a_swarm_gets_no_care_but_a_walker_within_it_does():
    leaves = [range(start, start + 10) for start in range(1, 180, 2)]
    walker, newcomer = range(20, 120), range(195, 200)
    assert watched_tracks(weighed([walker, newcomer, *leaves], 200)) == {0, 1}


def test_in_a_swarm_a_track_must_last_longer_or_be_far_larger():
    leaves = [range(start, start + 10) for start in range(1, 180, 2)]
    assert watched_tracks(weighed([range(20, 80), *leaves], 200)) == set()
    small = [(frame, track, 0, 0, 8, 8) for track, span in enumerate(leaves) for frame in span]
    boxes = Boxes.of([*small, *((frame, 999, 0, 0, 30, 60) for frame in range(20, 40))])
    assert np.array_equal(are_swarming(boxes, 200, 25), boxes.track != 999)


def test_a_brief_ball_and_the_broken_tracks_of_a_crowd_get_care():
    fragments = [range(start, start + 10) for start in range(1, 180, 2)]
    for spans in [range(50, 60)], [range(1, 199)] * 8 + fragments:
        assert watched_tracks(weighed(spans, 200)) == set(range(len(spans)))


def test_av1_is_coded_finer_where_that_costs_no_more_than_patching_its_erased_walkers(tmp_path, monkeypatch):
    ground = cv2.GaussianBlur(np.random.default_rng(0).normal(110, 40, (144, 256)), (0, 0), 4).astype(np.uint8)
    images = [ground.copy() for _ in range(40)]
    for (number, image), walker in product(enumerate(images), range(6)):
        x = int(20 + 38 * walker + 14 * np.sin(number / 5 + walker))
        y = 20 + (37 * walker + 2 * number) % 100
        image[y : y + 10, x : x + 4] = 150 if walker % 2 else 70

    def encoded(name):
        stats = obvc.encode(images, tmp_path / name, crf=40, texture="av1", mode="plain", preset="fast", psnr=True)
        return sum(stats["bytes"].values()), stats["psnr_y"]

    size, decibels = encoded("finer.obvc")
    monkeypatch.setattr("obvc.encoder.plan.DEAR_PATCHES", np.inf)
    patched_size, patched_decibels = encoded("patched.obvc")
    assert size < 1.05 * patched_size and decibels > patched_decibels + 0.3
