"""Motion mode: Garber's motion sprites, for a background that sways, at tiny rates."""

from dataclasses import replace
from functools import partial

import cv2
import numpy as np

from obvc.analysis.images import pulled, rescaled
from obvc.analysis.segmentation.detection import SQUARE, detect, disc
from obvc.analysis.segmentation.objects import HALF, Errors, error_images, mark_cells
from obvc.analysis.settings import AnalysisSettings
from obvc.analysis.sprites.model import Model, Scene
from obvc.core.frames import spread
from obvc.encoder.modes.cutout import CutoutMode

RESTLESS_SAMPLES = 24  # frames
RESTLESS_REACH = 6  # pixels at half the working size
RESTLESS_FACTOR = 5.0


class MotionMode(CutoutMode):
    """Moves the sprite by its modes of sway, and cuts out what passes through."""

    syntax = "motion"

    def analysis(self, usual: AnalysisSettings) -> AnalysisSettings:
        return replace(super().analysis(usual), mark_objects=mark_passing, last_fit=partial(fit_sway, usual.sway_modes))


def fit_sway(count: int, scene: Scene, model: Model, lambda_: float) -> None:
    from obvc.analysis.sprites.sway import add_sway  # SciPy is slow to import

    add_sway(scene, model, count, lambda_)


def mark_passing(scene: Scene, model: Model) -> None:
    """Marks the objects that pass through, and leaves what sways to the sprite."""
    mark_cells(scene, model, forgiving(error_images(scene, model), model), detect)


def forgiving(errors: Errors, model: Model) -> Errors:
    """Takes off the error that a place has most of the time, as foliage in wind does. What passes through remains."""
    to_sprite = rescaled(model.frame_to_sprite, -HALF)
    size = (model.size[0] >> HALF, model.size[1] >> HALF)
    samples = []
    for index in spread(np.arange(len(model.numbers)), RESTLESS_SAMPLES):
        error = cv2.blur(errors(index)[0], (5, 5))
        samples.append(
            255 - pulled(255 - np.minimum(error, 254), np.linalg.inv(to_sprite[index]), size)
        )  # 255 if unseen
    ranked = np.sort(samples, 0)
    usual = np.take_along_axis(ranked, (ranked < 255).sum(0, keepdims=True) // 3, 0)[0]  # two frames in three have more
    usual = cv2.blur(usual * cv2.erode((ranked[1 % len(ranked)] < 255).view(np.uint8), SQUARE), (5, 5))
    usual = cv2.convertScaleAbs(cv2.dilate(usual, disc(RESTLESS_REACH)), alpha=RESTLESS_FACTOR)

    def forgiven(index: int) -> tuple[np.ndarray, np.ndarray]:
        against_sprite, against_neighbours = errors(index)
        return cv2.subtract(
            against_sprite, pulled(usual, to_sprite[index], against_sprite.shape[::-1])
        ), against_neighbours

    return forgiven
