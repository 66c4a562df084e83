"""One CRF for every texture coder, and `--tune objects`."""

from dataclasses import replace
from fractions import Fraction

import cv2
import numpy as np
import pytest
from clips import SMALL, fixed_camera, psnr, with_boxes, write_clip

import obvc
from obvc.analysis.tracking.tracker import Tracker
from obvc.core.frames import Frames
from obvc.core.importance import Importance
from obvc.core.picture import flat
from obvc.encoder.calming import UNVISITED_BLUR, calmed_shot
from obvc.encoder.options import Options
from obvc.encoder.segment import PLAIN, SegmentEncoder

STILL = np.tile(np.eye(3), (60, 1, 1))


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


def calm(pictures, boxes=()):
    """The unrest is the tracker's, but not the boxes."""
    tracker = Tracker()
    tracker.watch(Frames.of(pictures), 0, len(pictures) / 25)
    tracker.catch_up()
    frames = with_boxes(Frames.of(pictures), boxes)
    pairs = zip(tracker.importance(len(pictures)), frames.importance)
    frames = replace(frames, importance=[replace(seen, boxes=given.boxes) for seen, given in pairs])
    return np.array([y for y, _, _ in calmed_shot(frames, STILL, (176, 120), 25)], float)


def test_what_is_restless_is_calmed_and_what_the_detector_misses_still_shows():
    pictures = restless()
    lumas, source = calm(pictures), np.array([each[0] for each in pictures], float)
    assert np.abs(np.diff(lumas[:, :, :70], axis=0)).mean() < 0.1 * np.abs(np.diff(source[:, :, :70], axis=0)).mean()
    softened = np.array([cv2.GaussianBlur(each, (0, 0), UNVISITED_BLUR) for each in source])
    assert np.abs(lumas - softened)[:, :, 100:].max() <= 2


def test_the_background_stays_sharp_wherever_an_object_ever_goes():
    pictures = restless()
    lumas = calm(pictures, [(59, 0, 110, 0, 150, 120)])
    assert np.abs(lumas - [each[0] for each in pictures])[:, :, 110:150].max() <= 2


def test_a_box_is_left_as_it_is():
    pictures = restless()
    assert np.array_equal(calm(pictures, [(30, 0, 20, 30, 50, 70)])[30, 30:70, 20:50], pictures[30][0][30:70, 20:50])


def test_the_background_is_never_frozen():
    pictures = [flat(176, 120, 100 + number // 12) for number in range(60)]
    assert np.abs(calm(pictures).mean((1, 2)) - [each[0][0, 0] for each in pictures]).max() <= 2


@pytest.mark.parametrize(("options", "steps"), [({}, -3), ({"tune": "objects"}, -7)])
def test_boxes_get_their_offsets(options, steps):
    encoder = SegmentEncoder(PLAIN, Options(**options).coding(Fraction(25)))
    offsets = encoder.offsets(flat(176, 120), Importance(np.array([(16, 10, 33, 32)])))
    assert np.argwhere(offsets).tolist() == [[0, 1], [0, 2], [1, 1], [1, 2]] and offsets.min() == steps
    assert encoder.offsets(flat(176, 120), Importance()) is None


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


@pytest.mark.slow
@pytest.mark.parametrize("images", [list(SMALL), fixed_camera(75)], ids=["pan", "fixed"])
def test_the_texture_coders_agree_at_the_default_crf(tmp_path, images):
    options = {"psnr": True, "keyint": 1, "mode": "auto" if len(images) > 50 else "plain"}
    qualities = [
        obvc.encode(images, tmp_path / each, texture=each, **options)["psnr_y"] for each in ("h264", "hevc", "av1")
    ]
    assert np.ptp(qualities) < 1, qualities


def test_the_default_is_crf_28_and_a_file_that_grows_is_pointed_out(cli, tmp_path):
    small = write_clip(tmp_path / "a.mp4", fixed_camera(2), "libx264", options={"crf": "51"})
    assert "larger than its source" in cli("encode", small, "-o", "a.obvc", "--crf", 10)[1]
    assert Options().coding(Fraction(25)).quality.crf == 28
