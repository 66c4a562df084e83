"""A substream of version 3 as bytes, and the way to and from its records."""

from dataclasses import dataclass, replace
from typing import Protocol

import numpy as np

from . import limits
from ._coder import Coder
from .background import Background, Sprite
from .errors import check
from .header import Header
from .integers import get_array, get_raw, put_array, put_raw
from .masks import grid_shape, read_masks, write_masks
from .parameters import Parameters
from .patches import read_patches, write_patches
from .segment_header import SubstreamHeader
from .substream import MODE_SYNTAX, Substream
from .units import read_units, write_units
from .wire import Cursor, blob, numbers


class SharedChunks(Protocol):
    """Finds what segments name."""

    def sprite(self, name: int, substream: "PackedSubstream") -> Sprite:
        """Returns a sprite with its references filled in."""

    def parameters(self, name: int, substream: "PackedSubstream") -> Parameters: ...


@dataclass(frozen=True, eq=False)
class PackedSubstream:
    """A substream whose masks and units are still coded. That is enough to list, cut and join it."""

    head: SubstreamHeader
    pictures: int
    lead: int
    flag: bool  # `fine` or `hides`
    showings: bytes  # coded; empty without warped sprites
    cell_log2: int
    masks: bytes
    layer: bytes  # its own units
    patches: bytes = b""


def write_substream(packed: PackedSubstream, skip: int) -> bytes:
    data = numbers(packed.pictures, skip, packed.lead, packed.flag + 2 * bool(packed.patches))
    if packed.patches:
        data += blob(packed.patches)
    if MODE_SYNTAX[packed.head.mode].has_background:
        data += blob(packed.showings) + numbers(packed.cell_log2)
    return data + packed.masks + packed.layer


def read_substream(cursor: Cursor, head: SubstreamHeader) -> tuple[PackedSubstream, int]:
    """Returns the substream, and the picture that its first frame shows."""
    pictures = cursor.number("count of pictures", 1, limits.SEGMENT_FRAMES)
    skip = cursor.number("count of hidden pictures", 0, pictures - 1)
    lead = cursor.number("lead", 0, limits.LEAD)
    has_patches, flag = divmod(cursor.number("flag", 0, 3), 2)
    patches = cursor.blob() if has_patches else b""
    showings, cell_log2 = b"", 3
    if MODE_SYNTAX[head.mode].has_background:
        showings, cell_log2 = cursor.blob(), cursor.number("mask cell size", 3, 6)
    masks, layer = cursor.take(head.mask_bytes), cursor.take(head.layer_bytes)
    return PackedSubstream(head, pictures, lead, bool(flag), showings, cell_log2, masks, layer, patches), skip


def packed(segment: Substream) -> PackedSubstream:
    """Codes all of a substream that is not in its sprites or its parameters."""
    parameters = segment.parameters or Parameters(0)
    shared = len(segment.key.units if segment.key else ()) + len(parameters.shared)
    layer = write_units(segment.layer[shared:], parameters.units)
    showings = Coder()
    masks = b""
    if segment.background:
        assert segment.masks is not None
        put_raw(showings, [sprite.first_showing for sprite in segment.sprites])
        if len(segment.sprites) > 1:
            put_array(showings, segment.background.shown)
        masks = blob(write_masks(segment.masks, segment.syntax.temporal_masks)) + segment.outlines
    name = parameters.id if segment.parameters else None
    sprites = tuple(sprite.id for sprite in segment.sprites)
    head = SubstreamHeader(segment.mode, segment.texture, name, bool(segment.outlines), len(masks), len(layer), sprites)
    flag = segment.hides if segment.syntax.corrects else segment.fine
    return PackedSubstream(
        head,
        segment.frames,
        segment.lead,
        flag,
        showings.finish(),
        segment.cell_log2,
        masks,
        layer,
        write_patches(segment.patches),
    )


def shown_sprites(packed: PackedSubstream) -> tuple[list[int], np.ndarray]:
    """Returns each sprite's first showing, and each picture's sprite. The substream must have sprites."""
    count = len(packed.head.sprites)
    coder = Coder(packed.showings)
    firsts = get_raw(coder, count)[0].tolist()
    shown = get_array(coder, packed.pictures)[0] if count > 1 else np.zeros(packed.pictures, int)
    check(set(shown.tolist()) == set(range(count)), "frames and sprites do not match")
    return firsts, shown


def unpacked(packed: PackedSubstream, header: Header, chunks: SharedChunks) -> Substream:
    head = packed.head
    syntax = MODE_SYNTAX[head.mode]
    parameters = Parameters(0) if head.parameters is None else chunks.parameters(head.parameters, packed)
    sprites = [chunks.sprite(name, packed) for name in head.sprites]
    check(all(sprite.is_key != syntax.has_background for sprite in sprites), "a sprite is of the wrong kind")
    key = sprites[0] if head.mode == "fixed" else None
    check(not key or key.texture == head.texture, "a key sprite has the wrong texture coder")
    own = read_units(packed.layer, limits.units_for(packed.lead + packed.pictures), parameters.units)
    segment = Substream(
        start=0,
        ticks=np.arange(packed.pictures + 1),
        mode=head.mode,
        texture=head.texture,
        layer=(key.units if key else ()) + parameters.shared + own,
        fine=packed.flag and not syntax.has_background and header.depth == 8,
        hides=packed.flag,
        restoration=parameters.restoration if syntax.is_filtered else None,
        depth=header.depth,
        patches=read_patches(packed.patches, packed.pictures, header),
        lead=packed.lead,
        key=key,
        parameters=None if head.parameters is None else parameters,
    )
    if not syntax.has_background:
        check(not key or key.depth == segment.layer_depth, "a key sprite has other bits than its layer")
        return segment
    firsts, shown = shown_sprites(packed)
    for sprite, first, count in zip(sprites, firsts, np.bincount(shown).tolist()):
        check(0 <= first <= sprite.showings - count, "a sprite is shown more often than its curves allow")
    sprites = [replace(sprite, first_showing=first) for sprite, first in zip(sprites, firsts)]
    cursor = Cursor(packed.masks)
    shape = grid_shape(header.width, header.height, packed.cell_log2)
    masks = read_masks(cursor.blob(), packed.pictures, shape, syntax.temporal_masks)
    return replace(
        segment,
        background=Background(tuple(sprites), shown, parameters.overlays),
        cell_log2=packed.cell_log2,
        masks=np.fromiter(masks, np.dtype((bool, shape)), packed.pictures),
        outlines=cursor.rest() if head.has_outlines else b"",
    )
