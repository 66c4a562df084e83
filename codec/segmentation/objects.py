"""Object masks for a whole shot."""

from collections.abc import Callable
from functools import lru_cache

import cv2
import numpy as np

from ..parallel import batched_map
from ..shot import Shot, packed, pulled, rescaled, shrunk
from ..sprites.median import spread
from ..sprites.model import Model, Scene
from .detection import SQUARE, disc, error_image

HALF = 1  # errors are taken at half the working size, where chroma is whole
NEIGHBOUR_DISTANCE = 2  # frames
LEAST_COVER = 0.1  # of a cell that an object must fill
RESTLESS_SAMPLES = 24  # frames
RESTLESS_REACH = 6  # pixels at half the working size
RESTLESS_FACTOR = 5.0

Errors = Callable[[int], tuple[np.ndarray, np.ndarray]]  # of a model's frame, against sprite and neighbours
Detector = Callable[[np.ndarray, np.ndarray], np.ndarray]


def error_images(shot: Shot, scene: Scene, model: Model) -> Errors:
    usable = cv2.erode(shrunk(scene.usable, HALF), SQUARE) == 255
    size, chain = usable.shape[::-1], rescaled(scene.chain, -HALF)
    image = lru_cache(16 * shot.threads)(lambda frame: packed(shot[frame], HALF))

    def errors(index: int) -> tuple[np.ndarray, np.ndarray]:
        frame = int(model.frames[index])
        changes = []
        for other in (frame - NEIGHBOUR_DISTANCE, frame + NEIGHBOUR_DISTANCE):
            if 0 <= other < len(shot):
                view = pulled(image(other), np.linalg.solve(chain[other], chain[frame]), size, extend=True)
                changes.append(error_image(image(frame), view))
        against_sprite = error_image(image(frame), packed(model.view(index), HALF)) * usable
        return against_sprite, np.minimum(changes[0], changes[-1]) if changes else against_sprite

    return errors


def forgiving(errors: Errors, model: Model) -> Errors:
    """Takes off the error that a place has most of the time, as foliage in wind does. What passes through remains."""
    to_sprite, size = rescaled(model.frame_to_sprite, -HALF), (model.size[0] >> HALF, model.size[1] >> HALF)
    samples = []
    for index in spread(np.arange(len(model.frames)), RESTLESS_SAMPLES):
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


def mark_objects(shot: Shot, scene: Scene, model: Model, detector: Detector, restless: bool = False) -> None:
    """Sets the scene's masks for the frames of one sprite."""
    errors = error_images(shot, scene, model)
    errors = forgiving(errors, model) if restless else errors
    masks = batched_map(lambda index: detector(*errors(index)), range(len(model.frames)), shot.threads)
    for frame, mask in zip(model.frames, masks):
        scene.masks[frame] = shrunk(mask * np.uint8(255), scene.cell_bits - HALF) > 255 * LEAST_COVER
