"""Ties sprites to the earlier ones that they are predicted from."""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import replace

from obvc.bitstream import limits
from obvc.bitstream.background import Sprite
from obvc.bitstream.braid import Braid
from obvc.bitstream.errors import check
from obvc.bitstream.segment import Segment

Shelved = tuple[Sprite, str]  # a sprite and its texture coder
Find = Callable[[int], Shelved]  # by id


def bases_of(sprite: Sprite) -> Iterator[Sprite]:
    """Yields the sprite's base, that one's base and so on."""
    while sprite.base and sprite.base.sprite:
        sprite = sprite.base.sprite
        yield sprite


def rests_within_limits(sprite: Sprite) -> bool:
    """Whether the bases under a linked sprite are few and small enough."""
    areas = [base.width * base.height for base in bases_of(sprite)]
    return len(areas) <= limits.BASE_DEPTH and sum(areas) <= limits.BASE_GROWTH * sprite.width * sprite.height


def linked(sprite: Sprite, find: Find, depth: int = 0) -> Sprite:
    """Returns the sprite with its bases filled in."""
    if sprite.base is None:
        return sprite
    check(depth < limits.BASE_DEPTH, "a sprite rests on too many others")
    earlier, texture = find(sprite.base.id)
    sprite = replace(sprite, base=replace(sprite.base, sprite=linked(earlier, find, depth + 1), texture=texture))
    check(rests_within_limits(sprite), "a sprite rests on others that are too large")
    return sprite


def with_sprites(segment: Segment, sprites: Iterable[Sprite]) -> Segment:
    return replace(segment, background=segment.background and replace(segment.background, sprites=tuple(sprites)))


def linked_braid(braid: Braid, find: Find) -> Braid:
    strands = (with_sprites(each, [linked(sprite, find) for sprite in each.sprites]) for each in braid.strands)
    return replace(braid, strands=tuple(strands))


def sprites_by_id(braid: Braid) -> dict[int, Shelved]:
    """Returns a braid's sprites. Of two with one id, the later counts."""
    return {sprite.id: (sprite, strand.sprite_coder) for strand in braid.strands for sprite in strand.sprites}
