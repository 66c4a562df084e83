"""The reference decoder's sprites and parameters, which segments of version 3 share. Named as in docs/format.md."""

from dataclasses import dataclass, field

from reference_entropy import Bytes, Coded, Heads, must, units
from reference_syntax import (
    AV1,
    Header,
    Overlay,
    Restoration,
    Sprite,
    SpriteReference,
    fields_and_curves,
    gains,
    overlays,
    restoration,
)


@dataclass
class KeySprite:
    id: int
    coder: int
    units: list[bytes]
    depth: int


@dataclass
class Parameters:
    restoration: Restoration | None = None
    overlays: list[Overlay] = field(default_factory=list)
    shared_units: list[bytes] = field(default_factory=list)
    examples: list[bytes] = field(default_factory=list)
    heads: Heads = field(default_factory=Heads)


@dataclass
class Shared:
    """The sprites and the parameters that a file has given so far, by their ids."""

    sprites: dict[int, Sprite | KeySprite] = field(default_factory=dict)
    parameters: dict[int, Parameters] = field(default_factory=dict)


def warped_sprite(sprite_id: int, shared: Shared) -> Sprite:
    """Finds a warped sprite that the file has given."""
    found = shared.sprites.get(sprite_id)
    must(isinstance(found, Sprite), "a warped sprite comes before the chunks that name it")
    return found


def read_sprite(content: bytes, head: Header, shared: Shared) -> None:
    """Reads a `SPRT` chunk into `shared`."""
    source = Bytes(content)
    stated = Bytes(source.blob())
    sprite_id, is_key = stated.signed(), stated.flag("a sprite's kind")
    coder, width, height, _camera, picture_bytes = (stated.number() for _ in range(5))
    reference_id = None
    if stated.flag("whether a sprite has a reference sprite"):
        reference_id, _saved = stated.signed(), stated.number()
        must(coder == AV1 and not is_key, "only a warped AV1 sprite has a reference sprite")
    must(sprite_id not in shared.sprites, "no other sprite has the id")
    must(coder <= AV1, "the texture coder is in range")
    picture = units(source.take(picture_bytes))

    if is_key:
        depth = source.number()
        must(depth in (10, head.depth), "a key sprite has 10 bits, or the file's depth")
        must((width, height) == (head.width, head.height), "a key sprite has the size of the frames")
        shared.sprites[sprite_id] = KeySprite(sprite_id, coder, picture, depth)
        return

    coded = Coded(source.rest())
    showings, field_count, spacing_log2 = coded.raw(3)
    must(1 <= showings <= 4096, "showings is 1 to 4096")
    sprite_gains = gains(coded, width, height) if coder == AV1 else None
    reference = None
    if reference_id is not None:
        reference = SpriteReference(reference_id, *coded.raw(2), warped_sprite(reference_id, shared))
    fields, curves = fields_and_curves(coded, width, height, field_count, spacing_log2, showings)
    shared.sprites[sprite_id] = Sprite(
        sprite_id, coder, width, height, picture, spacing_log2, fields, curves, sprite_gains, reference
    )


def read_parameters(content: bytes, head: Header, shared: Shared) -> None:
    """Reads a `PARM` chunk into `shared`."""
    source = Bytes(content)
    parameters_id = Bytes(source.blob()).number()
    must(parameters_id not in shared.parameters, "no other parameters have the id")
    result = Parameters()
    if data := source.blob():
        result.restoration = restoration(Coded(data), 3)
    if data := source.blob():
        result.overlays = overlays(Coded(data), head)
    count = source.number()
    all_units = units(source.rest(), result.heads)
    must(len(all_units) >= count, "the shared units are there")
    result.shared_units, result.examples = all_units[:count], all_units[count:]
    shared.parameters[parameters_id] = result
