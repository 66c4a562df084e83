"""A segment: a run of frames that needs nothing else but the references of its sprites."""

from dataclasses import dataclass, replace

import numpy as np

from . import limits
from ._coder import Coder
from .background import Background, Sprite, read_background, write_warps
from .errors import check
from .header import VERSION, Header
from .integers import get_array, put_array
from .masks import grid_shape, read_masks, write_masks
from .restoration import Restoration, read_restoration, write_restoration
from .units import read_units, write_units
from .wire import Cursor, blob, numbers, signed


@dataclass(frozen=True)
class ModeSyntax:
    """What a segment of one mode holds, and what its layer means."""

    has_background: bool = True
    corrects: bool = False  # whether the layer adds to the whole prediction, rather than replacing its masked cells
    temporal_masks: bool = True

    @property
    def is_filtered(self) -> bool:
        """Whether it may have a restoration filter, from version 2 on."""
        return self.corrects or not self.has_background


MODE_SYNTAX = {  # in the order of their codes
    "plain": ModeSyntax(has_background=False),
    "sprite": ModeSyntax(corrects=True),
    "classic": ModeSyntax(temporal_masks=False),
    "motion": ModeSyntax(),
}
MODES = tuple(MODE_SYNTAX)
TEXTURES = ("h264", "hevc", "av1")
LATEST_TICK = 1 << 60


@dataclass(frozen=True, eq=False)
class Segment:
    """A run of coded frames in one mode."""

    start: int  # number of the first frame
    ticks: np.ndarray  # when each frame starts, then when the last one ends
    mode: str
    texture: str
    layer: tuple[bytes, ...]  # may be empty where there is a background
    background: Background | None = None
    cell_log2: int = 3  # mask cells are 2**cell_log2 pixels a side
    masks: np.ndarray | None = None  # frames, rows, columns
    outlines: bytes = b""  # pixel masks, still coded: they are large and few readers want them
    sprite_texture: str | None = None  # the sprites' coder, if it is not the layer's; it follows from the mode
    fine: bool = False  # whether a plain segment's pictures have 10 bits
    hides: bool = True  # whether a prediction that the layer corrects is blurred behind the masks
    restoration: Restoration | None = None
    cameras: np.ndarray | None = None  # for each frame, the number of its camera from 1, or 0 if that is unknown
    depth: int = 8  # the header's

    @property
    def frames(self) -> int:
        return len(self.ticks) - 1

    @property
    def syntax(self) -> ModeSyntax:
        return MODE_SYNTAX[self.mode]

    @property
    def sprites(self) -> tuple[Sprite, ...]:
        return self.background.sprites if self.background else ()

    @property
    def sprite_coder(self) -> str:
        return self.sprite_texture or self.texture

    @property
    def layer_depth(self) -> int:
        return 10 if self.fine or self.syntax.corrects else self.depth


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


def write_segment(segment: Segment, version: int = VERSION) -> bytes:
    kind = MODES.index(segment.mode), TEXTURES.index(segment.texture)
    data = numbers(segment.start, segment.frames, *kind) + write_ticks(segment.ticks)
    if version >= 2:
        data += write_tools(segment)
    if segment.background:
        assert segment.masks is not None
        data += blob(write_units([unit for sprite in segment.background.sprites for unit in sprite.units]))
        data += blob(write_warps(segment.background)) + numbers(segment.cell_log2)
        data += blob(write_masks(segment.masks, segment.syntax.temporal_masks)) + blob(segment.outlines)
    return data + write_units(segment.layer)


def read_extent(cursor: Cursor) -> tuple[int, int]:
    """Returns the first frame and the count of frames."""
    return cursor.number("first frame", 0, 1 << 40), cursor.number("count of frames", 1, limits.SEGMENT_FRAMES)


def read_times(payload: bytes) -> np.ndarray:
    """Returns the ticks of any segment chunk, without reading the rest."""
    cursor = Cursor(payload)
    _, frames = read_extent(cursor)
    cursor.number("mode")
    cursor.number("texture coder")
    return read_ticks(cursor, frames)


def read_segment(data: bytes, header: Header) -> tuple[Segment, dict[str, int]]:
    """Returns the segment, and how many of its bytes each stream takes."""
    cursor = Cursor(data)
    start, frames = read_extent(cursor)
    check(frames * header.width * header.height <= limits.SEGMENT_PIXELS, "the frames together are outside the limits")
    mode = MODES[cursor.number("mode", 0, len(MODES) - 1)]
    texture = TEXTURES[cursor.number("texture coder", 0, len(TEXTURES) - 1)]
    segment = Segment(start, read_ticks(cursor, frames), mode, texture, (), depth=header.depth)
    sizes: dict[str, int] = {}
    if header.version >= 2:
        segment = read_tools(cursor, segment)
    if segment.syntax.has_background:
        segment = read_background_and_masks(cursor, segment, header, sizes)
    sizes["layer"] = cursor.left
    return replace(segment, layer=read_units(cursor.rest(), limits.units_for(frames))), sizes


def write_tools(segment: Segment) -> bytes:
    """Writes the elements that version 2 added."""
    data = b""
    if segment.syntax.is_filtered:
        flags = [segment.hides] if segment.syntax.corrects else [segment.fine] * (segment.depth == 8)
        data = numbers(*flags) + blob(write_restoration(segment.restoration))
    cameras = Coder()
    if segment.cameras is not None:
        put_array(cameras, segment.cameras)
    return data + blob(cameras.finish())


def read_tools(cursor: Cursor, segment: Segment) -> Segment:
    """Returns the segment with the elements that version 2 added."""
    if segment.syntax.corrects:
        segment = replace(segment, sprite_texture="av1", hides=bool(cursor.number("hiding", 0, 1)))
    elif not segment.syntax.has_background and segment.depth == 8:
        segment = replace(segment, fine=bool(cursor.number("depth of the layer", 0, 1)))
    restoration = read_restoration(cursor.blob()) if segment.syntax.is_filtered else None
    data = cursor.blob()
    cameras = get_array(Coder(data), segment.frames)[0] if data else None
    check(cameras is None or cameras.min() >= 0, "a camera's number is negative")
    return replace(segment, restoration=restoration, cameras=cameras)


def read_background_and_masks(cursor: Cursor, segment: Segment, header: Header, sizes: dict[str, int]) -> Segment:
    """Returns the segment with its background and masks, and notes their sizes."""
    frames = segment.frames
    pictures = cursor.blob()
    warps = cursor.blob()
    cell_log2 = cursor.number("mask cell size", 3, 6)
    cells = cursor.blob()
    outlines = cursor.blob()
    shape = grid_shape(header.width, header.height, cell_log2)
    check(frames * shape[0] * shape[1] <= limits.SEGMENT_CELLS, "the masks are outside the limits")
    has_gains = header.version >= 2 and segment.sprite_coder == "av1"
    background = read_background(warps, read_units(pictures, limits.units_for(frames)), frames, header, has_gains)
    masks = np.fromiter(
        read_masks(cells, frames, shape, segment.syntax.temporal_masks), np.dtype((bool, shape)), frames
    )
    sizes |= {"sprites": len(pictures), "masks": len(cells) + len(outlines), "warps": len(warps)}
    return replace(segment, background=background, cell_log2=cell_log2, masks=masks, outlines=outlines)
