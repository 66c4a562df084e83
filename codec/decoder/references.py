"""Ties sprites to the earlier ones that they are predicted from."""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import replace

from obvc.bitstream import limits
from obvc.bitstream.background import Sprite
from obvc.bitstream.errors import check
from obvc.bitstream.interleaved_segment import InterleavedSegment
from obvc.bitstream.substream import Substream

Find = Callable[[int], Sprite]  # by id


def references_of(sprite: Sprite) -> Iterator[Sprite]:
    """Yields the sprite's reference, that one's reference and so on."""
    while sprite.reference and sprite.reference.sprite:
        sprite = sprite.reference.sprite
        yield sprite


def decoded_area(sprite: Sprite) -> int:
    """Returns the pixels that are decoded for a linked sprite, with those of its references."""
    return sum(each.width * each.height for each in (sprite, *references_of(sprite)))


def rests_within_limits(sprite: Sprite) -> bool:
    """Whether the references under a linked sprite are few and small enough."""
    areas = [reference.width * reference.height for reference in references_of(sprite)]
    return len(areas) <= limits.REFERENCE_DEPTH and sum(areas) <= limits.REFERENCE_GROWTH * sprite.width * sprite.height


def linked(sprite: Sprite, find: Find, depth: int = 0) -> Sprite:
    """Returns the sprite with its references filled in."""
    if sprite.reference is None:
        return sprite
    check(depth < limits.REFERENCE_DEPTH, "a sprite rests on too many others")
    earlier = find(sprite.reference.id)
    check(not earlier.is_key, "a sprite rests on a key sprite")
    sprite = replace(sprite, reference=replace(sprite.reference, sprite=linked(earlier, find, depth + 1)))
    check(rests_within_limits(sprite), "a sprite rests on others that are too large")
    return sprite


def with_sprites(segment: Substream, sprites: Iterable[Sprite]) -> Substream:
    return replace(segment, background=segment.background and replace(segment.background, sprites=tuple(sprites)))


def with_references(interleaved: InterleavedSegment, find: Find) -> InterleavedSegment:
    substreams = (
        with_sprites(each, [linked(sprite, find) for sprite in each.sprites]) for each in interleaved.substreams
    )
    return replace(interleaved, substreams=tuple(substreams))
