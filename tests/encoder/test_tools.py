"""The filters around the texture coder, and the choice of mode."""

from dataclasses import replace
from fractions import Fraction

import cv2
import numpy as np
import pytest
from clips import SMALL, frames_of, psnr

import obvc
from obvc.core.frames import Frames
from obvc.core.picture import flat, narrowed
from obvc.decoder.frames import reconstruct
from obvc.decoder.restoring import with_neighbours
from obvc.decoder.sprites import decode_sprite
from obvc.encoder.coding import Coding, Quality, Tools
from obvc.encoder.denoising import denoised
from obvc.encoder.restoration import fitted_restoration
from obvc.encoder.segment import FrameGroup
from obvc.encoder.sprites import code_picture
from obvc.media.sources.windows import usual_length
from obvc.tools.scene import Scene

RATE = Fraction(30)


def noisy(images, sigma):
    random = np.random.default_rng(0)
    return [(image + random.normal(0, sigma, (*image.shape[:2], 1))).clip(0, 255).astype(np.uint8) for image in images]


def lumas(pictures):
    return np.array([narrowed(picture[0]) for picture in pictures])


@pytest.mark.parametrize("speed", [0, 1], ids=["still", "pan"])
@pytest.mark.parametrize(("change", "kept_share"), [(1, 1 / 5), (40, 1)])
def test_denoising_averages_a_faint_change_with_its_four_neighbours_and_keeps_a_strong_one(speed, change, kept_share):
    world = cv2.resize(np.random.default_rng(0).integers(60, 180, (32, 64), np.uint8), (256, 128))
    pictures = [(world[:, speed * number :][:, :192].copy(), *flat(192, 128)[1:]) for number in range(25)]
    truth = pictures[12][0].astype(float)
    pictures[12][0][...] += change
    (result,) = denoised(Frames.of(pictures), 3, range(12, 13))
    assert np.median(result[0] / 4 - truth) == round(4 * kept_share * change) / 4


def test_denoising_keeps_a_ball():
    clean = list(Scene(30, 176, 120, pan=6, objects=0))
    for number, image in enumerate(clean):
        image[100:103, 5 * number : 5 * number + 3] = 255
    result = lumas(denoised(frames_of(noisy(clean, 3)), 3))
    assert min(luma[101, 5 * number + 1] for number, luma in enumerate(result)) > 220


@pytest.mark.parametrize("distances", [(), (-1,), (2,), (-1, 1, -16, 16)])
@pytest.mark.parametrize("count", [1, 3, 40])
def test_each_item_comes_with_its_neighbours(distances, count):
    expected = [(item, [min(max(item + each, 0), count - 1) for each in distances]) for item in range(count)]
    assert list(with_neighbours(range(count), distances)) == expected


def coded_plain(images, crf):
    frames, coding = frames_of(images), Coding("h264", "trial", Quality(crf, RATE), Tools(fine=True))
    plain = FrameGroup(frames).code(coding)
    return (
        frames,
        plain,
        replace(plain, restoration=fitted_restoration(frames, [plain], (-1, 1, -4, 4), coding.quality.lambda_)),
    )


def test_restoration_lowers_the_error_and_seeks_exactly():
    frames, plain, restored = coded_plain(Scene(40, pan=20), 26)
    before, after = (lumas(reconstruct(segment, *frames.size, 2)) for segment in (plain, restored))
    assert restored.restoration.distances and psnr(after, lumas(frames)) > psnr(before, lumas(frames)) + 0.2
    for first in 1, 20, 39:
        assert np.array_equal(lumas(reconstruct(restored, *frames.size, 1, first)), after[first:])


def test_restoration_is_left_out_where_it_does_not_pay():
    frames, plain, restored = coded_plain(Scene(10, 176, 120, pan=5), 26)
    assert restored.restoration and fitted_restoration(frames, [plain], (-1, 1), lambda_=1e6) is None


def test_an_av1_sprite_is_coded_finer_where_it_is_seen_more():
    random = np.random.default_rng(0)
    luma = cv2.GaussianBlur(random.integers(0, 256, (128, 512), np.uint8), (0, 0), 1)
    seen = np.tile(np.repeat([200.0, 2.0], 16), (8, 1)).astype(np.float32)
    sprite = code_picture((luma, *flat(512, 128)[1:]), seen, Coding("av1", "trial", Quality(32, RATE)))
    decoded = decode_sprite(sprite)[0]
    assert psnr(decoded[:, :160], luma[:, :160]) > psnr(decoded[:, -160:], luma[:, -160:]) + 6


@pytest.mark.slow
@pytest.mark.parametrize("crf", [28, 40])
def test_one_crf_is_one_quality_whichever_mode_wins(pan, tmp_path, crf, monkeypatch):
    """A scene spends a part of its saving on quality. Apart from that, its CRF is matched to plain coding."""
    finer = obvc.encode(pan, tmp_path / "finer", crf=crf, psnr=True)
    monkeypatch.setattr("obvc.encoder.decisions.mode_decision.SHARED_SAVING", 0)
    auto, plain = (obvc.encode(pan, tmp_path / mode, mode=mode, crf=crf, psnr=True) for mode in ("auto", "plain"))
    assert auto["segments"][0]["mode"] == "sprite" and auto["kbps"] <= finer["kbps"] < plain["kbps"]
    assert auto["psnr_y"] == pytest.approx(plain["psnr_y"], abs=0.8)


def test_a_still_camera_is_copied_pixel_for_pixel(tmp_path):
    images = noisy([SMALL.draw_objects(n, SMALL.background(0), [(255, 0, 0)] * 5) for n in range(24)], 2)
    obvc.encode(images, tmp_path / "a.obvc", mode="sprite", crf=26)
    with obvc.open(tmp_path / "a.obvc") as video:
        assert video.sprites[0].shape[:2] == (120, 176)
        assert all(warp.homography == pytest.approx(np.eye(3), abs=0.04) for warp in video.warps)


@pytest.mark.parametrize(("count", "length"), [(0, 600), (599, 600), (817, 817), (900, 450), (1823, 608), (60000, 600)])
def test_a_short_rest_gets_no_window_of_its_own(count, length):
    assert usual_length(count) == length


def test_longer_windows_are_not_for_pipes():
    assert [usual_length(count, 2) for count in (0, 1100, 2500)] == [600, 1200, 1250]
