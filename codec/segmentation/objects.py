"""Object masks for a whole shot."""

from collections.abc import Callable
from functools import lru_cache

import cv2
import numpy as np

from ..parallel import ordered_map
from ..shot import Shot, packed, pulled, rescaled, shrunk
from ..sprites.fitting import pixel_threads
from ..sprites.median import spread
from ..sprites.model import Model, Scene
from ..tune import T
from .detection import SQUARE, disc, error_image

NEIGHBOUR_DISTANCE = 2  # frames
LEAST_COVER = T("COVER", 0.1)  # of a cell that an object must fill
RESTLESS_SAMPLES = 24  # frames
RESTLESS_REACH = T("RR", 4)  # pixels at half the working size
RESTLESS_FACTOR = T("RF", 3.0)

Errors = Callable[[int], tuple[np.ndarray, np.ndarray]]  # of a model's frame, against sprite and neighbours
Detector = Callable[[np.ndarray, np.ndarray], np.ndarray]


def error_images(shot: Shot, scene: Scene, model: Model, bits: int) -> Errors:
    """Shrunk by 2**bits."""
    usable = cv2.erode(shrunk(scene.usable, bits), SQUARE) == 255
    size, chain = usable.shape[::-1], rescaled(scene.chain, -bits)
    image = lru_cache(4 * NEIGHBOUR_DISTANCE)(lambda frame: packed(shot[frame], bits))

    def errors(index: int) -> tuple[np.ndarray, np.ndarray]:
        frame = int(model.frames[index])
        changes = []
        for other in (frame - NEIGHBOUR_DISTANCE, frame + NEIGHBOUR_DISTANCE):
            if 0 <= other < len(shot):
                view = pulled(image(other), np.linalg.solve(chain[other], chain[frame]), size, extend=True)
                changes.append(error_image(image(frame), view))
        against_sprite = error_image(image(frame), packed(model.view(index), bits)) * usable
        return against_sprite, np.minimum(changes[0], changes[-1]) if changes else against_sprite

    return errors


def forgiving(errors: Errors, model: Model, bits: int) -> Errors:
    """Takes off the error that a place has most of the time, as foliage in wind does. What passes through remains."""
    to_sprite, size = rescaled(model.frame_to_sprite, -bits), (model.size[0] >> bits, model.size[1] >> bits)
    total, count = np.zeros((2, size[1], size[0]), np.float32)
    for index in spread(np.arange(len(model.frames)), RESTLESS_SAMPLES):
        error, to_frame = cv2.blur(errors(index)[0], (5, 5)).astype(np.float32), np.linalg.inv(to_sprite[index])
        total += pulled(np.sqrt(error), to_frame, size)  # roots, so that a passing object counts for little
        count += pulled(np.ones_like(error), to_frame, size)
    usual = cv2.dilate(np.square(total / np.maximum(count, 1)), disc(RESTLESS_REACH))
    usual = (RESTLESS_FACTOR * usual).clip(0, 255).astype(np.uint8)

    def forgiven(index: int) -> tuple[np.ndarray, np.ndarray]:
        against_sprite, against_neighbours = errors(index)
        return cv2.subtract(
            against_sprite, pulled(usual, to_sprite[index], against_sprite.shape[::-1])
        ), against_neighbours

    return forgiven


def mark_objects(shot: Shot, scene: Scene, model: Model, detector: Detector, restless: bool = False) -> None:
    """Sets the scene's masks for the frames of one sprite."""
    bits = shot.bits + 1
    errors = error_images(shot, scene, model, bits)
    errors = forgiving(errors, model, bits) if restless else errors
    masks = ordered_map(lambda index: detector(*errors(index)), range(len(model.frames)), pixel_threads(shot))
    for frame, mask in zip(model.frames, masks):
        scene.masks[frame] = shrunk(mask * np.uint8(255), scene.cell_bits - bits) > 255 * LEAST_COVER
