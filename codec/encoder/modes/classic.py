"""Classic mode: Kunter's codec, with its own rule for objects and its groups of 15 pictures."""

from dataclasses import replace

import cv2
import numpy as np

from obvc.analysis.segmentation.detection import diffused, disc, regions_with
from obvc.analysis.segmentation.objects import error_images, mark_cells
from obvc.analysis.settings import AnalysisSettings
from obvc.analysis.sprites.model import Model, Scene
from obvc.encoder.modes.cutout import CutoutMode


class ClassicMode(CutoutMode):
    """Cuts out what differs from both the sprite and the neighbouring frames."""

    syntax = "classic"
    keyint = 15

    def analysis(self, usual: AnalysisSettings) -> AnalysisSettings:
        return replace(super().analysis(usual), mark_objects=mark_classic)


def mark_classic(scene: Scene, model: Model) -> None:
    mark_cells(scene, model, error_images(scene, model), detect_classic)


def detect_classic(against_sprite: np.ndarray, against_neighbours: np.ndarray) -> np.ndarray:
    """Marks objects by Kunter's rule: each error is diffused, thresholded and cleaned, and both must agree."""
    masks = []
    for error, floor, reach in ((against_sprite, 9.0, 2), (against_neighbours, 3.0, 5)):
        error = diffused(error, 4)
        mask = (error > floor + 1.5 * error.mean()).view(np.uint8)
        mask = cv2.morphologyEx(mask, cv2.MORPH_CLOSE, disc(reach))
        masks.append(regions_with(mask, mask > 0, 8))
    return masks[0] & masks[1]
