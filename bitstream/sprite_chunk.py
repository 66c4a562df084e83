"""The sprite chunk of version 3."""

from dataclasses import replace
from typing import NamedTuple

from . import limits
from ._coder import Coder
from .background import (
    CORNER_CURVES,
    GAINS_TEXTURE,
    SHADE_CURVES,
    TEXTURES,
    Sprite,
    SpriteReference,
    field_shape,
    get_fields,
    get_gains,
    put_fields,
)
from .curve import get_curves, put_curves
from .errors import check
from .header import Header
from .integers import get_raw, put_array, put_raw
from .units import read_units, write_units
from .wire import Cursor, blob, numbers, signed


class SpriteHeader(NamedTuple):
    """The chunk header of a sprite."""

    id: int
    is_key: bool
    texture: str
    width: int
    height: int
    camera: int
    picture_bytes: int
    reference: int | None  # an id
    saved: int  # bytes that the reference saves, by the encoder's estimate


def write_sprite_header(head: SpriteHeader) -> bytes:
    data = signed(head.id) + numbers(head.is_key, TEXTURES.index(head.texture), head.width, head.height, head.camera)
    data += numbers(head.picture_bytes, head.reference is not None)
    return data if head.reference is None else data + signed(head.reference) + numbers(head.saved)


def read_sprite_header(data: bytes) -> SpriteHeader:
    cursor = Cursor(data)
    name = cursor.signed()
    is_key = bool(cursor.number("kind of sprite", 0, 1))
    texture = TEXTURES[cursor.number("texture coder", 0, len(TEXTURES) - 1)]
    width, height, camera, picture_bytes = (cursor.number() for _ in range(4))
    check(limits.sprite_fits(width, height), f"a sprite of {width}x{height} is outside the limits")
    has_reference = cursor.number("count of reference sprites", 0, int(texture == GAINS_TEXTURE and not is_key))
    reference, saved = (cursor.signed(), cursor.number()) if has_reference else (None, 0)
    return SpriteHeader(name, is_key, texture, width, height, camera, picture_bytes, reference, saved)


def header_of(sprite: Sprite, picture_bytes: int) -> SpriteHeader:
    name, saved = (sprite.reference.id, sprite.reference.saved) if sprite.reference else (None, 0)
    size = sprite.width, sprite.height
    return SpriteHeader(sprite.id, sprite.is_key, sprite.texture, *size, sprite.camera, picture_bytes, name, saved)


def write_sprite(sprite: Sprite) -> bytes:
    picture = write_units(sprite.units)
    rest = numbers(sprite.depth) if sprite.is_key else coded_warps(sprite)
    return blob(write_sprite_header(header_of(sprite, len(picture)))) + picture + rest


def coded_warps(sprite: Sprite) -> bytes:
    coder = Coder()
    put_raw(coder, [sprite.showings, len(sprite.fields), sprite.spacing_log2])
    if sprite.gains is not None:
        put_array(coder, sprite.gains)
    if sprite.reference:
        put_raw(coder, [sprite.reference.x // 2, sprite.reference.y // 2])
    put_fields(coder, sprite.fields)
    put_curves(coder, sprite.curves)
    return coder.finish()


def read_sprite(content: bytes, header: Header) -> Sprite:
    cursor = Cursor(content)
    head = read_sprite_header(cursor.blob())
    units = read_units(cursor.take(head.picture_bytes), limits.SPRITE_UNITS)
    check(units, "a sprite has no picture")
    sprite = Sprite(head.id, head.width, head.height, units, (), texture=head.texture, camera=head.camera)
    if not head.is_key:
        return with_warps(replace(sprite, depth=header.depth), head, Coder(cursor.rest()), header)
    depth = cursor.number()
    fits = (head.width, head.height) == (header.width, header.height) and depth in (10, header.depth)
    check(fits, "a key sprite has the wrong size or format")
    return replace(sprite, is_key=True, depth=depth)


def with_warps(sprite: Sprite, head: SpriteHeader, coder: Coder, header: Header) -> Sprite:
    """Reads what `coded_warps` wrote."""
    showings, field_count, spacing_log2 = get_raw(coder, 3)[0].tolist()
    check(1 <= showings <= limits.SEGMENT_FRAMES, "a sprite's showings are outside the limits")
    allowed = limits.sprite_area_for(showings, header.width * header.height)
    size = sprite.width, sprite.height
    check(size[0] * size[1] <= allowed, "a sprite of {}x{} is too large for the frames that show it".format(*size))
    check(0 <= field_count <= limits.FIELDS and 2 <= spacing_log2 <= 10, "fields are outside the limits")
    shape = field_shape(*size, spacing_log2)
    check(field_count * shape[0] * shape[1] <= limits.SEGMENT_FIELD_NODES, "the fields together are outside the limits")
    gains = get_gains(coder, *size) if sprite.texture == GAINS_TEXTURE else None
    reference = None
    if head.reference is not None:
        x, y = get_raw(coder, 2)[0].tolist()
        reference = SpriteReference(head.reference, 2 * x, 2 * y, head.saved)
    fields = get_fields(coder, field_count, shape)
    curves = get_curves(coder, CORNER_CURVES + SHADE_CURVES + sum(1 + field.polar for field in fields), showings)
    return replace(
        sprite,
        curves=curves,
        fields=fields,
        spacing_log2=spacing_log2,
        gains=gains,
        reference=reference,
        showings=showings,
    )
