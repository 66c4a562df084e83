"""Chooses a sprite's resolution by rate and distortion.

The partition keeps the detail of the closest view. At low rates most of it is quantised away, and a smaller picture
then costs fewer bits for the same error.

The trials use H.264, though AV1 codes the sprite. That shrinks a very blurred sprite too far, but trials with AV1
never shrink one, and real footage then takes more bytes.
"""

from dataclasses import replace

import cv2
import numpy as np

from obvc.analysis.images import shrunk, stretching
from obvc.analysis.sprites.fitting import fill_unseen, halved
from obvc.analysis.sprites.model import Model
from obvc.bitstream.background import field_shape
from obvc.core.picture import Picture
from obvc.decoder.sprites import decode_sprite
from obvc.encoder.coding import Coding, Quality
from obvc.encoder.sprites import code_picture
from obvc.media.ffmpeg.frames import resized
from obvc.texture.regions import BLOCK_LOG2

SCALES = (0.85, 0.72, 0.61, 0.52)
WORTH = 0.7  # of a sprite's error reaches the frames; the layer mends the rest


def scaled_size(model: Model, scale: float) -> tuple[int, int]:
    width, height = (max(2 * round(side * scale / 2), 2) for side in model.size)
    return width, height


def cost(picture: Picture, seen: np.ndarray, size: tuple[int, int], quality: Quality) -> float:
    """Returns the bits, error included, of the picture at that size. `seen` counts the showings of each pixel."""
    density = cv2.resize(seen, size) * (seen.size / (size[0] * size[1]))
    sprite = code_picture(resized(picture, size), shrunk(density, BLOCK_LOG2), Coding.for_trial(quality))
    decoded = decode_sprite(sprite)
    planes = zip(resized(decoded, seen.shape[::-1]), picture, (seen, *[halved(seen)] * 2))
    error = sum(float((np.square(cv2.absdiff(a, b), dtype=np.float32) * weight).sum()) for a, b, weight in planes)
    return 8 * sum(map(len, sprite.units)) + WORTH * error / quality.lambda_


def at_best_resolution(model: Model, seen: np.ndarray, quality: Quality) -> Model:
    """Returns the model at the size that costs least. It must have no fields yet."""
    fill_unseen(whole := replace(model), seen)
    picture = whole.picture()
    size = model.size
    least = cost(picture, seen, size, quality)
    for scale in SCALES:
        if (bits := cost(picture, seen, smaller := scaled_size(model, scale), quality)) >= least:
            break
        least = bits
        size = smaller
    if size == model.size:
        return model
    model = replace(
        model,
        frame_to_sprite=stretching(*np.divide(size, model.size)) @ model.frame_to_sprite,
        planes=list(resized(model.picture(), size)),
        patterns=np.zeros((0, *field_shape(*size, model.spacing_log2), 2), np.float32),
    )
    return model.reopened()
