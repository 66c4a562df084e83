"""A fixed camera whose frames can be told apart: frame n has lamp n lit. No lamp is lit in its sprite.

It serves the tests that hide pictures.
"""

from fractions import Fraction

import numpy as np
from clips import Scene, pictures_of
from walkers import ground

import obvc
from obvc.texture.encoding import encode_pictures
from obvc.texture.settings import Settings

COLUMNS, ROWS, SIDE = 12, 8, 16
RATE = 10
EFFORTS = [(0, "live"), (20, "live"), (30, "full"), (45, "most")]  # with a CRF each; their frame headers differ
LIT = 200  # brightness


def lamp_frames(numbers):
    scene = ground(COLUMNS * SIDE, ROWS * SIDE) // 2
    frames = []
    for number in numbers:
        top, left = np.multiply(divmod(number % (COLUMNS * ROWS), COLUMNS), SIDE)
        frames.append(scene.copy())
        frames[-1][top : top + SIDE, left : left + SIDE] = 255
    return frames


def lamp_in(image):
    """Returns the number of the one lamp that is lit, or None."""
    image = np.asarray(image, float)
    height, width = image.shape[:2]
    middles = image[height // ROWS // 2 :: height // ROWS, width // COLUMNS // 2 :: width // COLUMNS]
    lit = np.flatnonzero(middles.reshape(ROWS * COLUMNS, -1)[:, 0] > LIT)
    return int(lit[0]) if len(lit) == 1 else None


def write_lamps(path, numbers=range(60), **options):
    """Writes a live recording with segments of two seconds, unless the options say otherwise."""
    obvc.encode(lamp_frames(numbers), path, **{"preset": "live", "fps": RATE, "keyint": 2} | options)
    return path


def zoom_in_av1(crf, effort):
    """Returns the units of 12 pictures, for which SVT-AV1 uses global motion."""
    pictures = pictures_of(Scene(12, COLUMNS * SIDE, ROWS * SIDE, pan=9, zoom=0.2))
    return encode_pictures(Settings("av1", crf, effort, Fraction(25)), ((picture, None) for picture in pictures))
