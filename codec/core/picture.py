"""Pictures as three planes.

Pixel centres lie on whole coordinates, the top left one on (0, 0). Chroma is 4:2:0, rounded up, and a
chroma sample (x, y) is warped as if it lay on luma (2x, 2y).
"""

from dataclasses import dataclass

import numpy as np

from obvc import _kernels

Picture = tuple[np.ndarray, ...]  # Y, U, V
GREY = 128
SAMPLE_TYPES: dict[int, type] = {8: np.uint8, 10: np.uint16}  # by depth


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


def enlarged(cells: np.ndarray, cell_log2: int, shape: tuple[int | None, ...]) -> np.ndarray:
    """Repeats each cell's value over its pixels."""
    return cells.repeat(1 << cell_log2, 1).repeat(1 << cell_log2, 0)[: shape[0], : shape[1]]


def finer(plane: np.ndarray) -> np.ndarray:
    """Returns the plane with 10 bits."""
    return plane if plane.dtype == np.uint16 else np.left_shift(plane, 2, dtype=np.uint16)


def narrowed(plane: np.ndarray) -> np.ndarray:
    """Returns the plane with 8 bits."""
    if plane.dtype == np.uint8:
        return plane
    out = np.empty(plane.shape, np.uint8)
    _kernels.narrow(plane, out)
    return out


def at_depth(picture: Picture, depth: int) -> Picture:
    """Returns the picture with samples of that many bits. Any alpha is either clear or opaque, and stays so."""
    planes = tuple(map(narrowed if depth == 8 else finer, picture[:3]))
    return planes + tuple((alpha > 0) * SAMPLE_TYPES[depth]((1 << depth) - 1) for alpha in picture[3:])


def bytes_of(picture: Picture) -> int:
    return sum(plane.nbytes for plane in picture)


def depth_of(picture: Picture) -> int:
    return 8 if picture[0].dtype == np.uint8 else 10


def grey(width: int, height: int, depth: int) -> Picture:
    return flat(width, height, 1 << depth - 1, SAMPLE_TYPES[depth])
