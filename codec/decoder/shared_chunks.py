"""The sprites and parameters that the segments of version 3 name."""

from collections.abc import Callable

from obvc.bitstream.background import Sprite
from obvc.bitstream.chunks import PARAMETERS, SPRITE
from obvc.bitstream.header import Header
from obvc.bitstream.packed_substream import PackedSubstream
from obvc.bitstream.parameters import Parameters, parameters_id, read_parameters
from obvc.bitstream.sprite_chunk import read_sprite
from obvc.bitstream.wire import Cursor
from obvc.core.cache import Cache
from obvc.decoder.references import linked

PARSED_BYTES = 64 << 20  # of sprites that stay parsed
PARSED_PARAMETERS = 16


def parsed_bytes(sprite: Sprite) -> int:
    arrays = [*(field.planes for field in sprite.fields), *(curve.knots for curve in sprite.curves)]
    return sum(map(len, sprite.units)) + sum(array.nbytes for array in arrays) + 4096


class SharedChunkCache:
    """Parses each chunk when it is first named, and keeps those that were named last."""

    def __init__(self, header: Header, content_of: Callable[[bytes, int], bytes]) -> None:
        """`content_of` gives the content of the chunk with a tag and an id, or raises a FormatError."""
        self.header = header
        self.content_of = content_of
        self.sprites = Cache[int, Sprite](PARSED_BYTES, parsed_bytes)
        self.parameter_sets = Cache[int, Parameters](PARSED_PARAMETERS)

    def unlinked(self, name: int) -> Sprite:
        return self.sprites.get(name, lambda: read_sprite(self.content_of(SPRITE, name), self.header))

    def sprite(self, name: int, substream: PackedSubstream | None = None) -> Sprite:
        return linked(self.unlinked(name), self.unlinked)

    def parameters(self, name: int, substream: PackedSubstream | None = None) -> Parameters:
        return self.parameter_sets.get(name, lambda: read_parameters(self.content_of(PARAMETERS, name), self.header))


def shared_id(tag: bytes, head: bytes) -> int:
    """Returns the id in the chunk header of a sprite or of parameters."""
    return Cursor(head).signed() if tag == SPRITE else parameters_id(head)
