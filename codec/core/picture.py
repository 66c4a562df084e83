"""Pictures as three planes.

Pixel centres lie on whole coordinates, the top left one on (0, 0). Chroma is 4:2:0, rounded up, and a
chroma sample (x, y) is warped as if it lay on luma (2x, 2y).
"""

from dataclasses import dataclass

import numpy as np

Picture = tuple[np.ndarray, ...]  # Y, U, V
GREY = 128


@dataclass(frozen=True, eq=False)
class Timed:
    """A decoded frame. Its picture may have alpha as a fourth plane."""

    number: int
    picture: Picture
    tick: int = 0
    duration: int = 0


def plane_shapes(width: int, height: int) -> tuple[tuple[int, int], ...]:
    chroma = (height + 1) // 2, (width + 1) // 2
    return (height, width), chroma, chroma


def picture_bytes(width: int, height: int) -> int:
    return sum(rows * columns for rows, columns in plane_shapes(width, height))


def split_planes(samples: np.ndarray, width: int, height: int) -> Picture:
    """Returns views of the planes that lie one after another in `samples`."""
    luma, chroma, _ = plane_shapes(width, height)
    return samples[: width * height].reshape(luma), *samples[width * height :].reshape(2, *chroma)


def blank(width: int, height: int, dtype: type = np.uint8) -> Picture:
    return split_planes(np.empty(picture_bytes(width, height), dtype), width, height)


def flat(width: int, height: int, level: int = GREY, dtype: type = np.uint8) -> Picture:
    return split_planes(np.full(picture_bytes(width, height), level, dtype), width, height)


def cropped(picture: Picture, width: int, height: int) -> Picture:
    return tuple(plane[:rows, :columns] for plane, (rows, columns) in zip(picture, plane_shapes(width, height)))


def enlarged(cells: np.ndarray, cell_bits: int, shape: tuple[int | None, ...]) -> np.ndarray:
    """Repeats each cell's value over its pixels."""
    return cells.repeat(1 << cell_bits, 1).repeat(1 << cell_bits, 0)[: shape[0], : shape[1]]


def finer(plane: np.ndarray) -> np.ndarray:
    """Returns the plane with 10 bits."""
    return plane if plane.dtype == np.uint16 else np.left_shift(plane, 2, dtype=np.uint16)
