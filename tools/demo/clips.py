"""Writes a generated clip to a file."""

from collections.abc import Iterable
from fractions import Fraction
from pathlib import Path

import numpy as np

from obvc.bitstream.header import Header
from obvc.core.picture import Timed
from obvc.media.colour.conversion import from_rgb
from obvc.media.colour.matrices import BT601, LIMITED
from obvc.media.outputs.sinks import y4m_writer
from obvc.texture.anchors import Clip


def write_clip(path: Path, images: Iterable[np.ndarray], size: tuple[int, int], rate: Fraction) -> Clip:
    header = Header(*size, rate, 1 / rate, Fraction(1), color_range=LIMITED, matrix=BT601)
    with path.open("wb") as file:
        write = y4m_writer(file, header)
        for number, image in enumerate(images):
            write(Timed(number, from_rgb(image, header)))
    return Clip(path)
