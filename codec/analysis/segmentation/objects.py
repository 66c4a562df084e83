"""Object masks for a whole shot."""

import math
from collections.abc import Callable
from functools import lru_cache

import cv2
import numpy as np

from obvc.analysis.images import packed, pulled, rescaled, shrunk
from obvc.analysis.segmentation.detection import SQUARE, detect, error_image
from obvc.analysis.sprites.model import Model, Scene
from obvc.core.parallel import batched_map

HALF = 1  # errors are taken at half the working size, where chroma is whole
NEIGHBOUR_DISTANCE = 2  # frames
LEAST_COVER = 0.1  # of a cell that an object must fill

Errors = Callable[[int], tuple[np.ndarray, np.ndarray]]  # of a model's frame, against sprite and neighbours
Detector = Callable[[np.ndarray, np.ndarray], np.ndarray]


def error_images(scene: Scene, model: Model) -> Errors:
    """Returns what gives the errors of a model's frame, against the sprite and against its neighbours."""
    usable = cv2.erode(shrunk(scene.usable, HALF), SQUARE) == 255
    size = usable.shape[::-1]
    chain = rescaled(scene.chain, -HALF)
    image = lru_cache(16 * scene.frames.threads)(lambda frame: packed(scene.frames[frame], HALF))

    def errors(index: int) -> tuple[np.ndarray, np.ndarray]:
        frame = int(model.numbers[index])
        changes = []
        for other in (frame - NEIGHBOUR_DISTANCE, frame + NEIGHBOUR_DISTANCE):
            if 0 <= other < len(scene.frames):
                view = pulled(image(other), np.linalg.solve(chain[other], chain[frame]), size, extend=True)
                changes.append(error_image(image(frame), view))
        against_sprite = error_image(image(frame), packed(model.view(index), HALF)) * usable
        return against_sprite, np.minimum(changes[0], changes[-1]) if changes else against_sprite

    return errors


def mark_cells(scene: Scene, model: Model, errors: Errors, detector: Detector) -> None:
    """Sets the scene's masks for the frames of one sprite, from what the detector makes of their errors."""
    masks = batched_map(lambda index: detector(*errors(index)), range(len(model.numbers)), scene.frames.threads)
    for frame, mask in zip(model.numbers, masks):
        scene.masks[frame] = shrunk(mask * np.uint8(255), scene.cell_log2 - HALF) > 255 * LEAST_COVER


def mark_given(scene: Scene, model: Model) -> None:
    """Sets the scene's masks for the frames of one sprite, from the user's shapes."""
    for frame in model.numbers:
        given = scene.frames.importance[frame].given
        assert given
        halvings = round(math.log2(max(given.size) / max(scene.frames.size)))
        scene.masks[frame] = given.cells(scene.cell_log2 + halvings)


def mark_objects(scene: Scene, model: Model) -> None:
    """Sets the scene's masks for the frames of one sprite, in the usual way."""
    mark_cells(scene, model, error_images(scene, model), detect)
