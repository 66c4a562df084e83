"""One CRF for every texture coder, and `--tune objects`."""

import cv2
import numpy as np
import pytest
from clips import SMALL, fixed_camera, frames_of, psnr, write_clip

import obvc
from obvc.api.options import Options
from obvc.core.frames import Frames
from obvc.core.picture import flat
from obvc.encoder.box_offsets import box_offsets
from obvc.encoder.calming import UNVISITED_BLUR, calmed_shot
from obvc.encoder.modes.sprite import layer_box_offset
from obvc.encoder.quality import Quality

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
    frames = Frames.of(pictures).with_boxes(np.array(boxes, int).reshape(-1, 6))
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


def test_boxes_get_their_offsets():
    frames = frames_of(fixed_camera(2)).with_boxes(np.array([(1, 0, 16, 10, 33, 32)]))
    none, some = box_offsets(frames, range(2), -3)
    assert none is None and np.argwhere(some == -3).tolist() == [[0, 1], [0, 2], [1, 1], [1, 2]]


@pytest.mark.parametrize(
    ("options", "offsets"), [({}, [-3, -4]), ({"tune": "objects"}, [-7, -7]), ({"texture": "av1"}, [0, 0])]
)
def test_boxes_in_the_layer_of_a_large_frame_are_finer_still(options, offsets):
    coding = Options(**options).settings().coding(Quality(28, 25))
    assert [layer_box_offset(coding, is_downscaled) for is_downscaled in (False, True)] == offsets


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
    assert Options().settings().crf == 28
