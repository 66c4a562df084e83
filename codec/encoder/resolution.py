"""Chooses a sprite's resolution by rate and distortion.

The partition keeps the detail of the closest view. At low rates most of it is quantised away, and a smaller picture
then costs fewer bits for the same error.
"""

from dataclasses import replace

import cv2
import numpy as np

from ..bitstream.background import field_shape
from ..picture import Picture, planes_of, to_frame
from ..shot import shrunk
from ..sprites.fitting import fill_unseen, halved
from ..sprites.model import Model
from ..texture.decoding import decode_pictures
from ..texture.regions import BLOCK_BITS
from .cost import Quality
from .sprites import code_picture

SCALES = (0.85, 0.72, 0.61, 0.52)
WORTH = 0.7  # of a sprite's error reaches the frames; the layer mends the rest


def resized(picture: Picture, size: tuple[int, int]) -> Picture:
    return planes_of(to_frame(picture).reformat(*size, interpolation="LANCZOS"))


def scaled_size(model: Model, scale: float) -> tuple[int, int]:
    width, height = (max(2 * round(side * scale / 2), 2) for side in model.size)
    return width, height


def cost(picture: Picture, seen: np.ndarray, size: tuple[int, int], quality: Quality) -> float:
    """In bits. `seen` counts the frame pixels that show each pixel of the picture."""
    density = cv2.resize(seen, size) * (seen.size / (size[0] * size[1]))
    units = code_picture(resized(picture, size), shrunk(density, BLOCK_BITS), "h264", "trial", quality)
    (decoded,) = decode_pictures("h264", units, 1, *size)
    planes = zip(resized(decoded, seen.shape[::-1]), picture, (seen, *[halved(seen)] * 2))
    error = sum(float((np.square(cv2.absdiff(a, b), dtype=np.float32) * weight).sum()) for a, b, weight in planes)
    return 8 * sum(map(len, units)) + WORTH * error / quality.price


def at_best_resolution(model: Model, seen: np.ndarray, quality: Quality) -> Model:
    """The model must have no fields yet."""
    fill_unseen(whole := replace(model), seen)
    picture, size = whole.picture(), model.size
    least = cost(picture, seen, size, quality)
    for scale in SCALES:
        if (bits := cost(picture, seen, smaller := scaled_size(model, scale), quality)) >= least:
            break
        least, size = bits, smaller
    if size == model.size:
        return model
    x, y = np.divide(size, model.size)
    model = replace(
        model,
        frame_to_sprite=np.array([[x, 0, (x - 1) / 2], [0, y, (y - 1) / 2], [0, 0, 1]]) @ model.frame_to_sprite,
        planes=list(resized(model.picture(), size)),
        patterns=np.zeros((0, *field_shape(*size, model.spacing_bits), 2), np.float32),
    )
    return model.reopened()
