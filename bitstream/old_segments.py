"""The segment chunks of versions 1 and 2, which hold their own sprites. Only tests still write them."""

from dataclasses import dataclass, replace

import numpy as np

from . import limits
from ._coder import Coder
from .background import GAINS_TEXTURE, TEXTURES, live_area, most_at_once, read_background, write_warps
from .budget import Budget, costs_of
from .chunks import read_extent
from .errors import check
from .header import Header
from .integers import get_array, put_array
from .interleaved_segment import InterleavedSegment
from .masks import grid_shape, read_masks, write_masks
from .restoration import read_restoration, write_restoration
from .substream import MODES, Substream
from .ticks import read_ticks, write_ticks
from .units import read_units, write_units
from .wire import Cursor, blob, numbers

INTERLEAVED = 127  # in the place of a mode


def write_segment(segment: Substream, version: int = 2) -> bytes:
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


def read_first_tick(payload: bytes) -> int:
    """Returns when a segment chunk starts, without reading the rest."""
    cursor = Cursor(payload)
    read_extent(cursor)
    cursor.number("mode")
    cursor.number("texture coder")
    return cursor.signed()


def read_segment(data: bytes, header: Header) -> tuple[Substream, dict[str, int]]:
    """Returns the segment, and how many of its bytes each stream takes."""
    cursor = Cursor(data)
    start, frames = read_extent(cursor)
    check(frames * header.width * header.height <= limits.SEGMENT_PIXELS, "the frames together are outside the limits")
    mode = MODES[cursor.number("mode", 0, MODES.index("motion"))]
    texture = TEXTURES[cursor.number("texture coder", 0, len(TEXTURES) - 1)]
    segment = Substream(start, read_ticks(cursor, frames), mode, texture, (), depth=header.depth)
    segment = replace(segment, lead=int(segment.syntax.corrects))
    sizes: dict[str, int] = {}
    if header.version >= 2:
        segment = read_tools(cursor, segment)
    if segment.syntax.has_background:
        segment = read_background_and_masks(cursor, segment, header, sizes)
    sizes["layer"] = cursor.left
    return replace(segment, layer=read_units(cursor.rest(), limits.units_for(frames))), sizes


def write_tools(segment: Substream) -> bytes:
    """Writes the elements that version 2 added."""
    data = b""
    if segment.syntax.is_filtered:
        flags = [segment.hides] if segment.syntax.corrects else [segment.fine] if segment.depth == 8 else []
        data = numbers(*flags) + blob(write_restoration(segment.restoration))
    cameras = Coder()
    if segment.cameras is not None:
        put_array(cameras, segment.cameras)
    return data + blob(cameras.finish())


def read_tools(cursor: Cursor, segment: Substream) -> Substream:
    """Returns the segment with the elements that version 2 added."""
    if segment.syntax.corrects:
        segment = replace(segment, hides=bool(cursor.number("hiding", 0, 1)))
    elif not segment.syntax.has_background and segment.depth == 8:
        segment = replace(segment, fine=bool(cursor.number("depth of the layer", 0, 1)))
    restoration = read_restoration(cursor.blob(), searches_all=True) if segment.syntax.is_filtered else None
    data = cursor.blob()
    cameras = get_array(Coder(data), segment.frames)[0] if data else None
    check(cameras is None or cameras.min() >= 0, "a camera's number is negative")
    return replace(segment, restoration=restoration, cameras=cameras)


def read_background_and_masks(cursor: Cursor, segment: Substream, header: Header, sizes: dict[str, int]) -> Substream:
    """Returns the segment with its background and masks, and notes their sizes."""
    frames = segment.frames
    pictures = cursor.blob()
    warps = cursor.blob()
    cell_log2 = cursor.number("mask cell size", 3, 6)
    cells = cursor.blob()
    outlines = cursor.blob()
    shape = grid_shape(header.width, header.height, cell_log2)
    check(frames * shape[0] * shape[1] <= limits.SEGMENT_CELLS, "the masks are outside the limits")
    texture = GAINS_TEXTURE if header.version >= 2 and segment.syntax.corrects else segment.texture
    background = read_background(warps, read_units(pictures, limits.units_for(frames)), frames, header, texture)
    masks = np.fromiter(
        read_masks(cells, frames, shape, segment.syntax.temporal_masks), np.dtype((bool, shape)), frames
    )
    sizes |= {"sprites": len(pictures), "masks": len(cells) + len(outlines), "warps": len(warps)}
    return replace(segment, background=background, cell_log2=cell_log2, masks=masks, outlines=outlines)


def write_interleaved(interleaved: InterleavedSegment, version: int = 2) -> bytes:
    if len(interleaved.substreams) == 1:
        return write_segment(
            replace(interleaved.substreams[0], start=interleaved.start, ticks=interleaved.ticks), version
        )
    coder = Coder()
    put_array(coder, interleaved.owners)
    data = numbers(interleaved.start, len(interleaved.owners), INTERLEAVED, len(interleaved.substreams)) + write_ticks(
        interleaved.ticks
    )
    substreams = (
        replace(substream, start=0, ticks=np.arange(substream.frames + 1)) for substream in interleaved.substreams
    )
    return data + blob(coder.finish()) + b"".join(blob(write_segment(substream, version)) for substream in substreams)


def read_interleaved(data: bytes, header: Header) -> tuple[InterleavedSegment, list[dict[str, int]]]:
    """Returns the interleaved segment, and for each substream how many bytes each of its streams takes."""
    cursor = Cursor(data)
    start, frames = read_extent(cursor)
    if cursor.number("mode") != INTERLEAVED or header.version < 2:
        segment, sizes = read_segment(data, header)
        return InterleavedSegment.of(segment), [sizes]
    check(frames * header.width * header.height <= limits.SEGMENT_PIXELS, "the frames together are outside the limits")
    count = cursor.number("count of substreams", 2, limits.SUBSTREAMS)
    ticks = read_ticks(cursor, frames)
    owners = get_array(Coder(cursor.blob()), frames)[0]
    check(set(owners.tolist()) == set(range(count)), "frames and substreams do not match")
    check(most_at_once([1] * count, owners) <= limits.OPEN_SUBSTREAMS, "too many substreams take turns")
    payloads = [cursor.blob() for _ in range(count)]
    lengths = [read_extent(Cursor(payload))[1] for payload in payloads]
    check(lengths == np.bincount(owners).tolist(), "frames and substreams do not match")
    budget = Budget(limits.SEGMENT_ALLOWANCES, len(data))
    substreams, all_sizes = [], []
    for index, payload in enumerate(payloads):
        substream, sizes = read_segment(payload, header)
        budget.spend(index, costs_of(substream))
        substreams.append(substream)
        all_sizes.append(sizes)
    areas = [live_area(each.sprites, each.background.shown) if each.background else 0 for each in substreams]
    room = limits.live_sprite_area_for(header.width * header.height)
    check(most_at_once(areas, owners) <= room, "the substreams hold more sprite pixels than their frames allow")
    return InterleavedSegment.of_substreams(start, ticks, substreams, owners), all_sizes


@dataclass(frozen=True, eq=False)
class ParsedSegment:
    """An interleaved segment together with its bytes."""

    payload: bytes
    interleaved: InterleavedSegment
    sizes: list[dict[str, int]]  # for each substream, the bytes of each stream

    @classmethod
    def read(cls, payload: bytes, header: Header) -> "ParsedSegment":
        """Parses the payload of a segment chunk, which checks every limit that it alone can break."""
        interleaved, sizes = read_interleaved(payload, header)
        check(len(np.unique(interleaved.cameras)) <= limits.CAMERAS, "the cameras are outside the limits")
        references = [
            sprite.reference for substream in interleaved.substreams for sprite in substream.sprites if sprite.reference
        ]
        check(len(references) <= limits.PREDICTED_SPRITES, "too many sprites have a reference")
        near = all(0 < interleaved.start - reference.id <= limits.REFERENCE_DISTANCE for reference in references)
        check(near, "a sprite's reference is outside the limits")
        return cls(payload, interleaved, sizes)
