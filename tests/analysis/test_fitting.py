from dataclasses import replace

import cv2
import numpy as np
import pytest
from clips import SMALL, pictures_of, psnr, scene_of

import obvc
from obvc.analysis.sprites import fitting, sway
from obvc.core.frames import Frames
from obvc.encoder.options import PRESETS
from obvc.tools.scene import Scene

EMPTY = Scene(48, 176, 120, pan=24, objects=0)


def analysed(images, preset="medium"):
    scene = scene_of(images, lambda_=288, effort=PRESETS[preset].look_ahead)
    for model in scene.models:
        model.show(model.picture())
    return scene.frames, scene


def views(scene):
    return np.array([model.luma(index) for model in scene.models for index in range(len(model.numbers))])


def lumas(images):
    return np.array([picture[0] for picture in pictures_of(images)])


def test_the_sprite_is_free_of_objects_and_the_masks_hold_them():
    _, scene = analysed(SMALL)
    truth = np.array([SMALL.mask(n) for n in range(48)])
    assert psnr(views(scene)[truth], lumas(EMPTY)[truth]) > psnr(lumas(SMALL)[truth], lumas(EMPTY)[truth]) + 10
    assert scene.masks.repeat(8, 1).repeat(8, 2)[truth].mean() > 0.93 and scene.masks.mean() < 3 * truth.mean()
    assert not scene.overlays


def test_borders_and_logos_do_not_smear_into_the_sprite():
    images = list(EMPTY)
    for image in images:
        image[:, -5:] = image[:3] = 0
        image[85:105, 15:65] = 20, 20, 90
        cv2.putText(image, "15-40", (17, 100), cv2.FONT_HERSHEY_SIMPLEX, 0.5, (255, 255, 255), 1)
    _, scene = analysed(images)
    border, logo = scene.overlays
    assert border.opacity[:, -5:].min() == border.opacity[:3].min() == 8 and not border.opacity[6:, :-8].any()
    assert (logo.opacity[85:105, 15:65] == 8).mean() > 0.9 and (logo.opacity > 0).sum() < 2000
    assert psnr(views(scene)[20:30, 6:], lumas(EMPTY)[20:30, 6:]) > 30


def test_shading_follows_exposure_and_blur():
    images = [
        (cv2.blur(image, (3, 1)) if n % 8 == 3 else image) * (0.8 + 0.2 * np.cos(n / 5))
        for n, image in enumerate(EMPTY)
    ]
    shot, scene = analysed(image.astype(np.uint8) for image in images)
    assert min(psnr(view, picture[0]) for view, picture in zip(views(scene), shot)) > 33


def test_fields_follow_parallax():
    y, x = np.mgrid[:120, :176].astype(np.float32)
    near = np.exp(-(((x - 88) / 60) ** 2) - ((y - 70) / 45) ** 2)
    shifts = [(1 + near) * np.float32(n / 24 - 1) for n in range(48)]
    images = [
        cv2.remap(EMPTY.background(0), x + shift, y, cv2.INTER_CUBIC, None, cv2.BORDER_REFLECT) for shift in shifts
    ]
    (_, flat), (_, bent) = analysed(images, preset="fast"), analysed(images)
    assert bent.models[0].fields and psnr(views(bent), lumas(images)) > psnr(views(flat), lumas(images)) + 2


@pytest.mark.slow
def test_sway_is_found_under_a_moving_camera_and_objects_stay_foreground(tmp_path, monkeypatch):
    scene = Scene(80, pan=8, zoom=0.03, tilt=0.5, sway=0.07, objects=2)
    found, resonance = [], sway.resonance
    monkeypatch.setattr(sway, "resonance", lambda signal: found.append(resonance(signal)) or found[-1])
    images = list(scene)
    still, moving = (
        obvc.encode(images, tmp_path / f"{n}.obvc", mode="motion", modes=n, crf=28, psnr=True) for n in (0, 2)
    )
    assert found[-1][0] / (2 * np.pi) == pytest.approx(0.07, rel=0.05)
    assert moving["psnr_y"] > still["psnr_y"] + 2
    masks, truth = np.array(obvc.open(tmp_path / "2.obvc").masks), np.array([scene.mask(n) for n in range(80)])
    assert masks[truth].mean() > 0.9 and masks.mean() < 0.2


def test_a_faint_object_that_the_masks_miss_leaves_no_ghost_in_the_sky():
    _, scene = analysed(EMPTY)
    (model,) = scene.models
    clean = model.luma(24).astype(int)
    pictures = pictures_of(EMPTY)
    for index in range(20, 29):
        pictures[index][0][:14, 80 - 2 * (index - 24) : 110 - 2 * (index - 24)] += 30
    model.planes = [plane.astype(np.float32) for plane in model.planes]
    fitting.refit(replace(scene, frames=Frames.of(pictures)), model, 48)
    model.show(model.picture())
    assert (model.luma(24) - clean)[3:11, 90:100].mean() < 1.5
