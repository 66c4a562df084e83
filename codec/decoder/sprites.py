"""From a sprite's units to its picture."""

import numpy as np

from obvc.bitstream.background import GAIN_SPACING_BITS, Sprite
from obvc.bitstream.segment import Segment
from obvc.core.picture import GREY, Picture
from obvc.texture.decoding import decode_pictures

GAIN_FACTORS = np.array([64, 76, 91, 108, 128, 152, 181, 215, 256, 304, 362])  # in 1/64
FACTOR_BITS = 8  # with the two that take 10 bits to 8
FINE_GREY = 512
BAND = 256  # rows at a time, so that a large sprite needs little more memory than its own


def gain_factors(gains: np.ndarray, spacing_bits: int, rows: range, width: int) -> np.ndarray:
    """Returns the factor for each sample in some rows of a plane, from the nodes around it."""
    span = 1 << spacing_bits
    table = GAIN_FACTORS[gains].astype(np.int32)
    row, down = np.divmod(np.array(rows, np.int32)[:, None], span)
    column, across = np.divmod(np.arange(width, dtype=np.int32), span)
    lines = table[row[:, 0]] * (span - down) + table[row[:, 0] + 1] * down
    return (lines[:, column] * (span - across) + lines[:, column + 1] * across) >> 2 * spacing_bits


def with_gains(plane: np.ndarray, gains: np.ndarray, spacing_bits: int) -> np.ndarray:
    """Returns a plane of 10 bits with its contrast restored, at 8 bits."""
    out = np.empty(plane.shape, np.uint8)
    for top in range(0, len(plane), BAND):
        band = plane[top : top + BAND].astype(np.int32) - FINE_GREY
        band *= gain_factors(gains, spacing_bits, range(top, top + len(band)), plane.shape[1])
        out[top : top + BAND] = (GREY + ((band + (1 << FACTOR_BITS >> 1)) >> FACTOR_BITS)).clip(0, 255)
    return out


def decode_sprite(sprite: Sprite, texture: str) -> Picture:
    depth = 8 if sprite.gains is None else 10
    (picture,) = decode_pictures(texture, sprite.units, 1, sprite.width, sprite.height, depth, still=True)
    if sprite.gains is None:
        return picture
    return tuple(
        with_gains(plane, sprite.gains, GAIN_SPACING_BITS - (index > 0)) for index, plane in enumerate(picture)
    )


def sprite_picture(segment: Segment, index: int) -> Picture:
    assert segment.background
    return decode_sprite(segment.background.sprites[index], segment.sprite_coder)
