"""Seeded random records. Their units are noise: nothing here decodes pictures."""

from fractions import Fraction

import numpy as np
import old_writers

from obvc.bitstream.background import Background, Field, Overlay, Sprite, field_shape
from obvc.bitstream.curve import ZERO, Curve, knot_count
from obvc.bitstream.header import Header
from obvc.bitstream.masks import grid_shape, write_masks
from obvc.bitstream.restoration import Restoration
from obvc.bitstream.substream import Substream

HEADER = Header(21, 13, Fraction(25), Fraction(1, 25), version=2)


def units(random, count):
    return tuple(random.bytes(random.choice([1, 2, 23, 24, 25, 60])) for _ in range(count))


def curve(random, frames):
    if random.random() < 0.3:
        return ZERO
    interval = int(random.integers(13))
    return Curve(int(random.integers(1, 1000)), interval, random.integers(-5000, 5000, knot_count(frames, interval)))


def sprite(random, frames, texture):
    width, height, spacing_log2 = random.integers([1, 1, 2], [40, 40, 11]).tolist()
    shape = field_shape(width, height, spacing_log2)
    depths = random.choice([2, 4], random.integers(4))
    fields = tuple(Field(random.integers(-1023, 1024, (depth, *shape))) for depth in depths)
    curves = tuple(curve(random, frames) for _ in range(19 + depths.sum() // 2))
    gains = random.integers(11, size=field_shape(width, height, 6)) if texture == "av1" else None
    name = int(random.integers(9999))
    return Sprite(name, width, height, units(random, 2), curves, fields, spacing_log2, gains, texture=texture)


def background(random, frames, texture):
    count = random.integers(1, min(frames, 3) + 1)
    shown = random.permutation(np.arange(frames) % count)
    overlays = tuple(
        Overlay(random.integers(0, 9, (HEADER.height, HEADER.width)), tuple(random.integers(0, 256, 3).tolist()))
        for _ in range(random.integers(3))
    )
    return Background(tuple(sprite(random, int(uses), texture) for uses in np.bincount(shown)), shown, overlays)


def restoration(random):
    """A filter of version 2, or None."""
    distances = tuple(random.choice([-16, -1, 3, 16], random.integers(9)).tolist())
    weights = random.integers(-99, 99, (15, 13 + 5 * len(distances)))
    if random.random() >= 0.7:
        return None
    return Restoration(distances, int(random.integers(1, 401)), (1, 20, 300, 4000), weights, searches_all=True)


def segment(random, mode):
    frames, cell_log2 = int(random.integers(1, 9)), int(random.integers(3, 7))
    ticks = np.cumsum([random.integers(-(2**59), 2**59), *random.integers(1, random.choice([2, 5000]), frames)])
    common = int(random.integers(2**40)), ticks, mode, str(random.choice(["h264", "hevc", "av1"]))
    if mode == "plain":
        return Substream(*common, units(random, 3), fine=random.random() < 0.5, restoration=restoration(random))
    masks = random.random((frames, *grid_shape(HEADER.width, HEADER.height, cell_log2))) < 0.4
    outlines = write_masks(random.random((frames, HEADER.height, HEADER.width)) < 0.2) * int(random.integers(2))
    coded = background(random, frames, "av1" if mode == "sprite" else common[3])
    tools = {"lead": 1, "hides": random.random() < 0.5, "restoration": restoration(random)}
    layer = units(random, random.integers(3))
    return Substream(*common, layer, coded, cell_log2, masks, outlines, **(tools if mode == "sprite" else {}))


def file_of(chunks, header=HEADER):
    return old_writers.file_of(header, chunks)
