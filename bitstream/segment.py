"""A segment: a run of frames that decodes by itself."""

from dataclasses import dataclass

import numpy as np

from . import limits
from ._coder import Coder
from .background import Background, read_background, write_warps
from .errors import check
from .header import Header
from .integers import get_array, put_array
from .masks import grid_shape, read_masks, write_masks
from .units import read_units, write_units
from .wire import Cursor, blob, numbers, signed


@dataclass(frozen=True)
class Layout:
    """What a segment of one mode holds, and what its layer means."""

    has_background: bool = True
    corrects: bool = False  # whether the layer adds to the whole prediction, rather than replacing its masked cells
    temporal_masks: bool = True


LAYOUTS = {  # in the order of their codes
    "plain": Layout(has_background=False),
    "sprite": Layout(corrects=True),
    "classic": Layout(temporal_masks=False),
    "motion": Layout(),
}
MODES = tuple(LAYOUTS)
TEXTURES = ("h264", "hevc", "av1")
LATEST_TICK = 1 << 60


@dataclass(frozen=True, eq=False)
class Segment:
    start: int  # number of the first frame
    ticks: np.ndarray  # when each frame starts, then when the last one ends
    mode: str
    texture: str
    layer: tuple[bytes, ...]  # may be empty where there is a background
    background: Background | None = None
    cell_bits: int = 3  # mask cells are 2**cell_bits pixels a side
    masks: np.ndarray | None = None  # frames, rows, columns
    outlines: bytes = b""  # pixel masks, still coded: they are large and few readers want them

    @property
    def frames(self) -> int:
        return len(self.ticks) - 1

    @property
    def layout(self) -> Layout:
        return LAYOUTS[self.mode]


def write_ticks(ticks: np.ndarray) -> bytes:
    durations = np.diff(ticks)
    coder = Coder()
    if (durations != durations[0]).any():
        put_array(coder, durations - durations[0])
    return signed(int(ticks[0])) + numbers(durations[0]) + blob(coder.finish())


def read_ticks(cursor: Cursor, frames: int) -> np.ndarray:
    first = cursor.signed()
    duration = cursor.number("duration", 1, limits.INTEGER - 1)
    data = cursor.blob()
    durations = np.full(frames, duration, np.int64) + (get_array(Coder(data), frames)[0] if data else 0)
    check(abs(first) < LATEST_TICK and durations.min() > 0, "timestamps out of order or range")
    return np.cumsum(np.append(first, durations))


def write_segment(segment: Segment) -> bytes:
    kind = MODES.index(segment.mode), TEXTURES.index(segment.texture)
    data = numbers(segment.start, segment.frames, *kind) + write_ticks(segment.ticks)
    if segment.background:
        assert segment.masks is not None
        data += blob(write_units([unit for sprite in segment.background.sprites for unit in sprite.units]))
        data += blob(write_warps(segment.background)) + numbers(segment.cell_bits)
        data += blob(write_masks(segment.masks, segment.layout.temporal_masks)) + blob(segment.outlines)
    return data + write_units(segment.layer)


def read_extent(cursor: Cursor) -> tuple[int, int]:
    """Returns the first frame and the count of frames."""
    return cursor.number("first frame", 0, 1 << 40), cursor.number("count of frames", 1, limits.SEGMENT_FRAMES)


def read_segment(data: bytes, header: Header) -> tuple[Segment, dict[str, int]]:
    """Returns the segment, and how many of its bytes each stream takes."""
    cursor = Cursor(data)
    start, frames = read_extent(cursor)
    check(frames * header.width * header.height <= limits.SEGMENT_PIXELS, "the frames together are outside the limits")
    most_units = limits.units_for(frames)
    mode = MODES[cursor.number("mode", 0, len(MODES) - 1)]
    texture = TEXTURES[cursor.number("texture coder", 0, len(TEXTURES) - 1)]
    ticks = read_ticks(cursor, frames)
    if not LAYOUTS[mode].has_background:
        sizes = {"layer": cursor.left}
        return Segment(start, ticks, mode, texture, read_units(cursor.rest(), most_units)), sizes
    pictures = cursor.blob()
    warps = cursor.blob()
    cell_bits = cursor.number("mask cell size", 3, 6)
    cells = cursor.blob()
    outlines = cursor.blob()
    layer = cursor.rest()
    shape = grid_shape(header.width, header.height, cell_bits)
    check(frames * shape[0] * shape[1] <= limits.SEGMENT_CELLS, "the masks are outside the limits")
    background = read_background(warps, read_units(pictures, most_units), frames, header.width, header.height)
    masks = np.fromiter(read_masks(cells, frames, shape, LAYOUTS[mode].temporal_masks), np.dtype((bool, shape)), frames)
    sizes = {"sprites": len(pictures), "layer": len(layer), "masks": len(cells) + len(outlines), "warps": len(warps)}
    units = read_units(layer, most_units)
    return Segment(start, ticks, mode, texture, units, background, cell_bits, masks, outlines), sizes


@dataclass(frozen=True, eq=False)
class StoredSegment:
    """A segment together with its bytes."""

    payload: bytes
    segment: Segment
    sizes: dict[str, int]  # bytes of each stream

    @classmethod
    def read(cls, payload: bytes, header: Header) -> "StoredSegment":
        """Parses a payload, which checks every limit."""
        return cls(payload, *read_segment(payload, header))
