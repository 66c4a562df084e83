"""The syntax that only versions 1 and 2 have: segments that hold their own sprites, and one index at the end."""

from dataclasses import dataclass, replace

import numpy as np

from . import limits
from ._coder import Coder
from .background import (
    CORNER_CURVES,
    GAINS_TEXTURE,
    SHADE_CURVES,
    TEXTURES,
    Background,
    Sprite,
    field_shape,
    get_fields,
    get_gains,
    get_overlays,
    get_reference,
    live_area,
    most_at_once,
)
from .budget import Budget, costs_of
from .chunk_file import ChunkFile
from .chunks import CHECKSUM_BYTES, FOOTER_BYTES, INDEX, SEGMENT, TAG_BYTES, Entry, chunk, read_extent
from .curve import get_curves
from .errors import check
from .header import Header, write_header
from .integers import get_array, get_raw
from .interleaved_segment import InterleavedSegment
from .masks import grid_shape, read_masks
from .restoration import read_restoration
from .substream import MODES, Substream
from .ticks import read_ticks
from .units import read_units
from .wire import Cursor, blob, numbers
from .writer import Writer

INTERLEAVED = 127  # in the place of a mode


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


def read_background(data: bytes, units: tuple[bytes, ...], frames: int, header: Header, texture: str) -> Background:
    """Reads all of a background but the sprites' pictures, and hands each sprite its units."""
    coder = Coder(data)
    width, height = header.width, header.height
    count = int(get_raw(coder, 1)[0, 0])
    check(1 <= count <= limits.SPRITES, f"{count} sprites are outside the limit of {limits.SPRITES}")
    shown = get_array(coder, frames)[0]
    check(set(shown.tolist()) == set(range(count)), "frames and sprites do not match")
    sprites = []
    area = nodes = 0
    for index in range(count):
        name, columns, rows, unit_count = get_raw(coder, 4)[0].tolist()
        area += columns * rows
        check(limits.sprite_fits(columns, rows), f"a sprite of {columns}x{rows} is outside the limits")
        check(area <= limits.SEGMENT_SPRITE_AREA, "the sprites together are outside the limits")
        showings = int((shown == index).sum())
        allowed = limits.sprite_area_for(showings, width * height)
        check(columns * rows <= allowed, f"a sprite of {columns}x{rows} is too large for the frames that show it")
        check(name >= 0 and 1 <= unit_count <= len(units), "a sprite has no picture")
        check(unit_count <= limits.SPRITE_UNITS, "a sprite has too many units")
        field_count, spacing_log2 = get_raw(coder, 2)[0].tolist()
        check(0 <= field_count <= limits.FIELDS and 2 <= spacing_log2 <= 10, "fields are outside the limits")
        shape = field_shape(columns, rows, spacing_log2)
        nodes += field_count * shape[0] * shape[1]
        check(nodes <= limits.SEGMENT_FIELD_NODES, "the fields together are outside the limits")
        gains = get_gains(coder, columns, rows) if header.version >= 2 and texture == GAINS_TEXTURE else None
        reference = get_reference(coder) if gains is not None else None
        fields = get_fields(coder, field_count, shape)
        curve_count = CORNER_CURVES + SHADE_CURVES + sum(1 + field.polar for field in fields)
        curves = get_curves(coder, curve_count, showings)
        sprites.append(
            Sprite(
                name,
                columns,
                rows,
                units[:unit_count],
                curves,
                fields,
                spacing_log2,
                gains,
                reference,
                header.depth,
                texture,
            )
        )
        units = units[unit_count:]
    live = live_area(sprites, shown)
    check(
        live <= limits.live_sprite_area_for(width * height),
        "the frames switch among more sprite pixels than their size allows",
    )
    return Background(tuple(sprites), shown, get_overlays(coder, width, height))


def index_entries(payload: bytes, end: int) -> list[Entry]:
    """Returns the chunks that the index lists, given the offset at which they end and it begins."""
    cursor = Cursor(payload[:-FOOTER_BYTES])
    cursor.blob()
    rows = []
    while cursor.left:
        rows.append((cursor.number(), cursor.number("frames", 0, limits.SEGMENT_FRAMES)))
    offset = end - sum(size for size, _ in rows)
    start = 0
    entries = []
    for size, frames in rows:
        entries.append(Entry(offset, size, start if frames else 0, frames))
        offset += size
        start += frames
    return entries


def index_offset(file: ChunkFile) -> int:
    """Returns where the footer says that the index starts."""
    return file.size - int.from_bytes(file.bytes_at(file.size - FOOTER_BYTES - CHECKSUM_BYTES, FOOTER_BYTES), "little")


def read_index(file: ChunkFile, first: int) -> list[Entry]:
    """Returns the entries, of which the first must lie at that offset."""
    offset = index_offset(file)
    check(offset >= first, "no index")
    tag, payload, size = file.chunk_at(offset)
    check((tag, offset + size) == (INDEX, file.size), "no index")
    entries = index_entries(payload, offset)
    check((entries[0].offset if entries else offset) == first, "the index leaves gaps")
    tags = (SEGMENT if entry.frames else file.bytes_at(entry.offset, TAG_BYTES) for entry in entries)
    return [each._replace(tag=tag) for each, tag in zip(entries, tags)]


class OldWriter(Writer):
    """Frames chunks that are already written in the header's version, as `obvc recover` copies them."""

    def note(self, entry: Entry, content: bytes) -> None:
        """No part of the index comes before the end."""

    def write_parity(self) -> None:
        """Nor is there any parity."""

    def finish(self) -> None:
        index = blob(write_header(self.header)) + b"".join(numbers(each.size, each.frames) for each in self.unlisted)
        size = len(chunk(INDEX, index + bytes(FOOTER_BYTES), self.version))
        self.write(chunk(INDEX, index + size.to_bytes(FOOTER_BYTES, "little"), self.version))
