"""From a sprite's units to its picture."""

import numpy as np

from obvc.bitstream.background import GAIN_SPACING_LOG2, Sprite, SpriteReference
from obvc.core.picture import Picture, at_depth, depth_of, grey, plane_shapes
from obvc.texture.decoding import decode_pictures

GAIN_FACTORS = np.array([64, 76, 91, 108, 128, 152, 181, 215, 256, 304, 362])  # in 1/64
FACTOR_BITS = {8: 8, 10: 6}  # by the sprite's depth; two more take 10 bits to 8
FINE_GREY = 512
BAND = 256  # rows at a time, so that a large sprite needs little more memory than its own


def gain_factors(gains: np.ndarray, spacing_log2: int, rows: range, width: int) -> np.ndarray:
    """Returns the factor for each sample in some rows of a plane, from the nodes around it."""
    span = 1 << spacing_log2
    table = GAIN_FACTORS[gains].astype(np.int32)
    row, down = np.divmod(np.array(rows, np.int32)[:, None], span)
    column, across = np.divmod(np.arange(width, dtype=np.int32), span)
    lines = table[row[:, 0]] * (span - down) + table[row[:, 0] + 1] * down
    return (lines[:, column] * (span - across) + lines[:, column + 1] * across) >> 2 * spacing_log2


def with_gains(plane: np.ndarray, gains: np.ndarray, spacing_log2: int, prediction: np.ndarray) -> np.ndarray:
    """Adds a plane of 10 bits, with its contrast restored, to the prediction. Returns that."""
    depth = depth_of((prediction,))
    bits = FACTOR_BITS[depth]
    for top in range(0, len(plane), BAND):
        rows = slice(top, top + BAND)
        band = plane[rows].astype(np.int32) - FINE_GREY
        band *= gain_factors(gains, spacing_log2, range(top, top + len(band)), plane.shape[1])
        prediction[rows] = (prediction[rows] + ((band + (1 << bits >> 1)) >> bits)).clip(0, (1 << depth) - 1)
    return prediction


def cut_out(plane: np.ndarray, x: int, y: int, shape: tuple[int, ...], outside: int) -> np.ndarray:
    """Returns the part of a plane that starts at (x, y), with the value `outside` where it has none."""
    out = np.full(shape, outside, plane.dtype)
    inside = plane[max(y, 0) : max(y + shape[0], 0), max(x, 0) : max(x + shape[1], 0)]
    out[max(-y, 0) :, max(-x, 0) :][: len(inside), : inside.shape[1]] = inside
    return out


def predicted(reference: SpriteReference | None, width: int, height: int, depth: int) -> Picture:
    """Returns what a sprite with gains is added to: its part of the reference, and grey elsewhere."""
    if reference is None:
        return grey(width, height, depth)
    assert reference.sprite
    planes = zip(at_depth(decode_sprite(reference.sprite), depth), plane_shapes(width, height), (0, 1, 1))
    return tuple(
        cut_out(plane, reference.x >> bits, reference.y >> bits, shape, 1 << depth - 1) for plane, shape, bits in planes
    )


def decode_sprite(sprite: Sprite) -> Picture:
    """Returns a sprite's picture. Any reference must have been filled in."""
    size = sprite.width, sprite.height
    if not sprite.units:  # it stands in for one that is lost
        return grey(*size, sprite.depth)
    if sprite.gains is None:
        (picture,) = decode_pictures(sprite.texture, sprite.units, 1, *size, sprite.depth, still=not sprite.is_key)
        return picture
    prediction = predicted(sprite.reference, *size, sprite.depth)
    (picture,) = decode_pictures(sprite.texture, sprite.units, 1, *size, 10, still=True)
    planes = zip(picture, prediction, (0, 1, 1))
    return tuple(
        with_gains(plane, sprite.gains, GAIN_SPACING_LOG2 - bits, reference) for plane, reference, bits in planes
    )
