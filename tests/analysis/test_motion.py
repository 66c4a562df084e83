from functools import cache

import cv2
import numpy as np
import pytest
from clips import SMALL, frames_of, scene_of, write_clip

from obvc.analysis.motion.camera import calibrate
from obvc.analysis.motion.homography import chained, frame_corners, transform
from obvc.analysis.motion.methods import METHODS
from obvc.analysis.motion.pixels import step_between
from obvc.analysis.pyramid import Pyramid
from obvc.analysis.settings import AnalysisSettings
from obvc.analysis.shots import find_shots, with_still_cameras
from obvc.analysis.tracking.views import camera_steps
from obvc.core.frames import Frames
from obvc.media.sources.input_options import InputOptions
from obvc.media.sources.source import Source, StreamSelection
from obvc.tools.scene import Scene

LONG = Scene(300, pan=90)
CORNERS = frame_corners(LONG.width, LONG.height)


@cache
def long_pan():
    return scene_of(LONG, lambda_=1800)


@pytest.mark.slow
def test_corner_points_stay_within_a_quarter_pixel_over_a_long_pan():
    """A sprite's plane is ours to choose, so truth is taken to it by the one homography that fits best."""
    for model in long_pan().models:
        truth = np.linalg.solve(
            LONG.frame_to_ray(int(np.median(model.numbers))), [LONG.frame_to_ray(n) for n in model.numbers]
        )
        ours = transform(model.frame_to_sprite, CORNERS)
        to_sprite = cv2.findHomography(transform(truth, CORNERS).reshape(-1, 2), ours.reshape(-1, 2))[0]
        errors = np.linalg.norm(
            transform(np.linalg.solve(to_sprite @ truth, model.frame_to_sprite), CORNERS) - CORNERS, axis=-1
        )
        assert errors.max() < 0.25


def test_focal_length_and_angles():
    camera = calibrate(long_pan().chain, (LONG.width, LONG.height))
    assert camera.known and camera.focal_lengths == pytest.approx(LONG.focal_lengths, rel=0.05)
    assert np.degrees(camera.angles) == pytest.approx(np.degrees(LONG.angles), abs=1)


def test_a_still_camera_has_no_known_focal_length():
    assert not calibrate(np.array([np.eye(3)] * 20), (352, 240)).known


def test_phase_correlation_starts_where_there_are_no_corners():
    image = Scene(1).background(0)[..., 1]
    step = step_between(image[20:140, 40:216].copy(), image[25:145, 17:193].copy(), None)
    assert transform(step, np.array([[88.0, 60]])) == pytest.approx(np.array([[111, 55]]), abs=0.1)


@pytest.mark.slow
@pytest.mark.parametrize("codec", ["mpeg2video", "mpeg4", "libx264", "ffv1"])
def test_methods_that_start_from_vectors(tmp_path, codec):
    scene = Scene(24, pan=12, zoom=0.04, tilt=0.5)
    options = {"bf": "2", "b": "2M"} if codec != "ffv1" else {}
    with Source(
        write_clip(tmp_path / "a.mkv", scene, codec, options=options),
        InputOptions(),
        print,
        StreamSelection(vectors=True),
    ) as source:
        frames = list(source)
    assert source.input.has_vectors == (codec != "ffv1")
    shot = Frames.of([frame.picture for frame in frames], [frame.vectors for frame in frames])
    truth = transform(np.linalg.solve(scene.chain()[:-1], scene.chain()[1:]), CORNERS)
    errors = {name: np.median(np.abs(transform(METHODS[name].steps(shot)[1:], CORNERS) - truth)) for name in METHODS}
    assert max(errors.values()) < 0.6
    assert errors["pixels"] < 0.1 and errors["hybrid"] < errors["histogram"] < 0.6 and errors["vectors"] < 0.6


def test_a_source_without_vectors_gets_a_notice(cli, pan):
    assert "no motion vectors" in cli("encode", pan, "-o", "a.obvc", "--motion", "vectors", "--frames", 14)[1]


def test_a_chain_keeps_its_sign_through_a_full_turn():
    truth = Scene(100, pan=360).chain()
    steps = np.concatenate([np.eye(3)[None], np.linalg.solve(truth[:-1], truth[1:])])
    assert (np.sign(chained(steps / steps[:, 2:, 2:])[:, 2, 2]) == np.sign(truth[:, 2, 2])).all()


def test_the_dark_part_of_a_fade_is_set_apart():
    gains = np.abs(np.linspace(-2, 2, 48)).clip(0, 1)
    shot = frames_of((image * gain).astype(np.uint8) for image, gain in zip(SMALL, gains))
    shots = [each.frames.span for each in find_shots(Pyramid(shot), camera_steps(shot))]
    assert 15 < shots[0].stop < 23 and 25 < shots[-1].start < 33


def sliding(lefts):
    world = Scene(1, 900, 120).background(0)
    return frames_of(cv2.warpAffine(world, np.array([[1, 0, -left], [0, 1, 0.0]]), (176, 120)) for left in lefts)


@pytest.mark.parametrize(("jump", "cuts"), [(70, []), (300, [3, 4])])
def test_a_whip_pan_is_no_cut_as_long_as_the_views_overlap(jump, cuts):
    steps = camera_steps(sliding([0, 0, 0, jump, 2 * jump, 2 * jump]))
    assert [number for number, step in enumerate(steps) if number and step is None] == cuts


@pytest.mark.parametrize(("drift", "expected"), [(0, True), (0.015, False)])
def test_a_drift_too_slow_to_see_from_frame_to_frame_is_not_stillness(drift, expected):
    frames = sliding(drift * np.arange(200))
    (shot,) = with_still_cameras(find_shots(Pyramid(frames), camera_steps(frames)), AnalysisSettings())
    assert shot.still == expected
