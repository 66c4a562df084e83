"""Gives a sprite the two further bits of deep frames. All other analysis works with 8."""

import cv2
import numpy as np

from obvc import _kernels
from obvc.analysis.sprites.fitting import ERROR_SCALE, halved, representatives
from obvc.analysis.sprites.model import Model, Scene
from obvc.core.parallel import ordered_map
from obvc.core.picture import GREY, Picture, finer
from obvc.decoder.prediction import plane_taps, shaded
from obvc.decoder.warping import doubled, warped

ROUNDS = 2
VIEWS = 12  # of each place


def deep_picture(scene: Scene, model: Model) -> Picture:
    """Returns the model's picture with 10 bits, moved by the mean of the errors that the frames show against it."""
    frames = scene.frames.at_depth(10)
    chosen = representatives(model, VIEWS)

    def step(index: int, plane: np.ndarray) -> np.ndarray:
        sampled = doubled(plane)
        sums = np.zeros((*plane.shape, 2), np.float32)
        for place, count in chosen:
            mesh = model.mesh(place)
            weights = scene.weights(model.numbers[place])
            if index:
                mesh, weights = mesh[::2, ::2] >> 1, halved(weights)
            view = shaded(warped(sampled, mesh, weights.shape), plane_taps(model.taps(place))[index])
            errors = cv2.addWeighted(frames[model.numbers[place]][index], 1, view, -1, GREY, dtype=cv2.CV_8U)
            _kernels.splat(errors, np.full_like(errors, GREY), weights, 4 * ERROR_SCALE, count, mesh, sums)
        weight = sums[..., 1] + 0.1 * cv2.blur(sums[..., 1], (3, 3)) + 1e-3
        return (plane + sums[..., 0] / weight + 0.5).clip(0, 1023).astype(np.uint16)

    picture = tuple(map(finer, model.picture()))
    for _ in range(ROUNDS):
        picture = tuple(ordered_map(lambda pair: step(*pair), enumerate(picture), frames.threads))
    return picture
