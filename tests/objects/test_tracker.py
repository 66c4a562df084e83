"""The detector and tracker alone, without an encode."""

import cv2
import numpy as np
import pytest
from clips import pictures_of
from walkers import HEIGHT, RATE, WIDTH, drawn, ground, overlap, walk, walker

from obvc.analysis.tracking.tracker import Tracker
from obvc.bitstream import limits
from obvc.bitstream.boxes import Boxes
from obvc.bitstream.objects import boxes_of, read_objects, write_objects
from obvc.core.frames import Frames
from obvc.core.picture import at_depth, grey
from obvc.encoder.passages import passages_of, tolerances, unit_for

GROUND = ground()


def tracked(images, window=50, depth=8):
    """Returns for each frame its rows of track, x, y, width and height."""
    random = np.random.default_rng(0)
    noisy = ((each + random.integers(-2, 3, (*each.shape[:2], 1))).clip(0, 255).astype(np.uint8) for each in images)
    pictures = [at_depth(picture, depth) for picture in pictures_of(noisy)]
    tracker = Tracker()
    rows = []
    for start in range(0, len(pictures), window):
        frames = Frames.of(pictures[start : start + window])
        tracker.watch(frames, start / RATE, len(frames) / RATE)
        boxes = tracker.take()[0].by_frame(len(frames))
        rows += [np.column_stack([own.track, own.edges[:, :2], own.sizes]) for own in boxes]
    return rows


def assert_follows(rows, boxes, least_overlap=0.5):
    """Checks that each frame has the true box and no other, and all under one id."""
    assert {len(each) for each in rows} == {1} and len({each[0, 0] for each in rows}) == 1
    assert min(overlap(each[0, 1:], box) for each, box in zip(rows, boxes)) > least_overlap


@pytest.mark.parametrize(("window", "depth"), [(100, 8), (33, 10)])
def test_a_walker_keeps_one_id_across_windows(window, depth):
    assert_follows(tracked(walk(100), window, depth), map(walker, range(100)))


def test_a_walker_who_stops_stays_an_object():
    boxes = [walker(number, stop=60) for number in range(20 * RATE)]
    assert_follows(tracked(drawn(GROUND, box) for box in boxes), boxes)


def test_one_who_stood_there_from_the_start_leaves_no_lasting_ghost():
    boxes = [walker(max(number - 60, 0)) for number in range(180)]
    assert_follows(tracked(drawn(GROUND, box) for box in boxes)[130:], boxes[130:])


def test_restless_foliage_is_no_object():
    leaves = cv2.convertScaleAbs(ground(seed=1), alpha=3, beta=-200)
    y, x = np.mgrid[:45, :WIDTH].astype(np.float32)
    images = walk(120)
    for number, image in enumerate(images):
        sway = 3 * np.sin(0.7 * number + x / 9) * np.cos(0.23 * number + y / 7)
        image[:45] = cv2.remap(leaves, x + sway, y + 5 + sway / 2, cv2.INTER_LINEAR, borderMode=cv2.BORDER_REFLECT)
    assert_follows(tracked(images), map(walker, range(120)))


def test_a_change_of_exposure_is_no_object():
    gains = np.interp(range(100), [30, 32, 60, 80], [1, 1.25, 1.25, 0.7])
    assert_follows(tracked(image * gain for image, gain in zip(walk(100), gains)), map(walker, range(100)))


def test_the_shadow_of_a_cloud_is_no_object():
    x = np.arange(WIDTH)[:, None]
    images = (GROUND * (1 - 0.3 * np.exp(-(((x + 60 - 2 * number) / 30) ** 2))) for number in range(140))
    assert not any(map(len, tracked(images)))


def test_a_shaking_mast_is_no_object():
    shifts = np.random.default_rng(2).uniform(-2, 2, (100, 2))
    images = [
        cv2.warpAffine(image, np.column_stack([np.eye(2), shift]), (WIDTH, HEIGHT), borderMode=cv2.BORDER_REFLECT)
        for image, shift in zip(walk(100), shifts)
    ]
    assert_follows(tracked(images), map(walker, range(100)), least_overlap=0.4)


def test_a_pan_finds_only_the_one_whom_it_follows():
    wide = ground(400)
    box = 70, 60, 12, 30
    images = (drawn(wide[:, 2 * number : 2 * number + WIDTH], box) for number in range(100))
    assert_follows(tracked(images), [box] * 100)


def test_a_dark_border_is_no_object_when_the_camera_zooms_out():
    wide = ground(400, 300)
    images = [
        cv2.warpAffine(wide, np.array([[s, 0, 80 - 200 * s], [0, s, 60 - 150 * s]]), (WIDTH, HEIGHT))
        for s in np.linspace(1, 0.6, 150)
    ]
    for image in images:
        image[:, -5:] = image[-3:] = 0
    assert not any(map(len, tracked(images, window=150)))


def test_a_cut_ends_the_tracks():
    other = ground(seed=5)
    rows = tracked([*walk(40), *(drawn(other, walker(number)) for number in range(40, 80))], window=80)
    assert_follows(rows[:39], map(walker, range(39)))
    assert_follows(rows[40:], map(walker, range(40, 80)))
    assert rows[0][0, 0] != rows[-1][0, 0]


@pytest.mark.slow
def test_a_distant_player_is_found_at_1080p():
    pitch = cv2.resize(ground(480, 270), (1920, 1080))
    boxes = [(900 + 3 * number, 200, 10, 26) for number in range(25)]
    assert_follows(tracked(drawn(pitch, box) for box in boxes), boxes, least_overlap=0.25)


@pytest.mark.parametrize("size", [(1, 1), (2, 300), (16, 16), (17, 33), (8191, 17), (8191, 40)])
@pytest.mark.parametrize("count", [1, 9])
def test_any_size_of_noise_gives_boxes_within_the_frame(size, count):
    random = np.random.default_rng(0)
    pictures = [
        tuple(random.integers(0, 1024, each.shape, np.uint16) for each in grey(*size, 10)) for _ in range(count)
    ]
    tracker = Tracker()
    tracker.watch(Frames.of(pictures), 0, count / RATE)
    boxes = tracker.take()[0]
    assert (boxes.frame >= 0).all() and (boxes.edges >= 0).all() and (boxes.edges <= size * 2).all()


@pytest.mark.parametrize("size", [(320, 240), (1920, 1080)])
def test_few_knots_keep_the_edges_within_their_tolerance(size):
    frames = np.delete(np.arange(200), np.s_[90:95])
    path = 100 + np.column_stack([frames / 2, 30 * np.sin(frames / 20)])
    edges = np.hstack([path, np.add(path, (30, 60))]) + np.random.default_rng(0).uniform(-1, 1, (len(frames), 4))
    table = Boxes(frames, np.full(len(frames), 7), edges.round().astype(int))
    passages = read_objects(write_objects(passages_of(table, range(50, 200), size)), 150)
    stored, wanted = boxes_of(passages, 150, size), table[50:]
    assert np.array_equal(stored.frame + 50, wanted.frame) and np.array_equal(stored.track, wanted.track)
    assert (np.abs(stored.edges - wanted.edges) <= tolerances(wanted.edges, unit_for(size)) + 0.5).all()
    assert len(passages) == 2 and sum(len(each.frames) for each in passages) < 20


def test_a_segment_never_has_more_knots_than_the_format_allows(monkeypatch):
    monkeypatch.setattr(limits, "KNOTS", 5)
    table = Boxes.of([(frame, track, 0, 0, 9, 9) for frame in range(4) for track in range(4)])
    assert len(passages_of(table, range(4), (64, 64))) == 2
