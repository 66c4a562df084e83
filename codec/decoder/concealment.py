"""Stands in for sprites and parameters that are lost, so that a salvage still shows the objects."""

from collections.abc import Callable, Collection, Iterable, Iterator
from contextlib import suppress
from dataclasses import replace
from itertools import product

import numpy as np

from obvc.bitstream import limits
from obvc.bitstream.background import SHADE_CURVES, Sprite
from obvc.bitstream.curve import LONGEST_INTERVAL_LOG2, ZERO, Curve
from obvc.bitstream.errors import FormatError
from obvc.bitstream.header import Header
from obvc.bitstream.packed_substream import PackedSubstream
from obvc.bitstream.parameters import Parameters
from obvc.bitstream.sprite_chunk import SpriteHeader
from obvc.bitstream.substream import MODE_SYNTAX
from obvc.bitstream.units import read_units
from obvc.core.cache import Cache
from obvc.core.notices import Notify
from obvc.core.picture import grey
from obvc.decoder.geometry import UNIT
from obvc.decoder.references import linked
from obvc.decoder.shared_chunks import SharedChunkCache
from obvc.texture.decoding import decode_pictures
from obvc.texture.encoding import encode_pictures
from obvc.texture.settings import EFFORTS, Settings

MOST_TRIED = 8  # other key sprites, the nearest first


class ConcealingChunks(SharedChunkCache):
    """Gives another sprite of the same camera for a lost key sprite, and else a grey one."""

    def __init__(
        self,
        header: Header,
        content_of: Callable[[bytes, int], bytes],
        intact: dict[int, SpriteHeader],
        intact_parameters: Collection[int],
        remains: Callable[[int], tuple[bytes, ...]],
        notify: Notify,
    ) -> None:
        super().__init__(header, content_of)
        self.intact = intact  # by id
        self.intact_parameters = intact_parameters  # their ids
        self.remains = remains  # gives the units of a damaged sprite, of which the first may be right
        self.guesses = Cache[int, Parameters | None](MOST_TRIED)
        self.notify = notify
        self.camera = 0  # of the segment that is being read
        self.stand_ins = Cache[int, Sprite](MOST_TRIED)

    def sprite(self, name: int, substream: PackedSubstream | None = None) -> Sprite:
        if name in self.intact or substream is None:
            return linked(self.without_lost_reference(name), self.without_lost_reference)
        if substream.head.mode == "fixed":
            return self.stand_ins.get(name, lambda: self.key_for(name, substream))
        self.notify(f"sprite {name} is lost; its frames show the objects over grey")
        return grey_sprite(name, self.header)

    def without_lost_reference(self, name: int) -> Sprite:
        sprite = self.unlinked(name)
        if sprite.reference is None or sprite.reference.id in self.intact:
            return sprite
        self.notify(f"sprite {sprite.reference.id} is lost; sprite {name} is predicted from grey instead")
        return replace(sprite, reference=None)

    def key_for(self, name: int, substream: PackedSubstream) -> Sprite:
        """Returns a key sprite with the parameter sets of the lost one."""
        named = substream.head.parameters
        parameters = Parameters(0) if named is None else self.parameters(named, substream)
        shared = parameters.shared or own_units(substream, parameters)
        for other in self.other_keys(name, substream.head.texture) if shared else ():
            if other.units[0] == shared[0]:
                ground = "grey" if other.id == name else f"sprite {other.id}"
                self.notify(f"sprite {name} is lost; its frames show the objects over {ground}")
                return other
        raise FormatError(f"it needs sprite {name}, which is lost")

    def other_keys(self, name: int, texture: str) -> Iterator[Sprite]:
        """Yields the camera's nearest key sprites, and then a grey one from each of the encoder's settings."""
        heads = [each for each in self.intact.values() if each.is_key and each.camera == self.camera]
        nearest = sorted(heads, key=lambda each: abs(each.id - name))[:MOST_TRIED]
        yield from (self.unlinked(head.id) for head in nearest if head.texture == texture)
        header = self.header
        for depth, effort in product(dict.fromkeys((header.depth, 10)), dict.fromkeys(("live", *EFFORTS))):
            settings = Settings(texture, 30, effort, header.rate, key_showings=1)
            units = encode_pictures(settings, [(grey(header.width, header.height, depth), None)])
            yield Sprite(name, header.width, header.height, units, (), depth=depth, texture=texture, is_key=True)

    def parameters(self, name: int, substream: PackedSubstream | None = None) -> Parameters:
        if name in self.intact_parameters or substream is None or MODE_SYNTAX[substream.head.mode].has_background:
            return super().parameters(name)
        if (guess := self.guesses.get(name, lambda: self.parameters_for(name, substream))) is None:
            return super().parameters(name)
        self.notify(f"parameter chunk {name} is lost; its frames are decoded without it, and so without any filter")
        return guess

    def parameters_for(self, name: int, substream: PackedSubstream) -> Parameters | None:
        """Returns the first guess with which the layer decodes. Often they only repeat the start of a key sprite."""
        keys: Iterable[Sprite | None] = [None]
        shared: tuple[bytes, ...] = ()
        for sprite in substream.head.sprites:
            is_intact = sprite in self.intact
            shared = () if is_intact else self.remains(sprite)[:-1]
            keys = [self.unlinked(sprite)] if is_intact else self.other_keys(sprite, substream.head.texture)
        nearest = sorted(self.intact_parameters, key=lambda each: abs(each - name))[:2]
        others = [replace(each, id=name, restoration=None, overlays=()) for each in map(self.parameters, nearest)]
        for key in keys:
            starts = dict.fromkeys([shared, key.units[:-1] if key else ()])
            for guess in (*(Parameters(name, shared=each) for each in starts if each or not key), *others):
                if decodes(substream, key, guess, self.header):
                    return guess
        return None


def own_units(substream: PackedSubstream, parameters: Parameters) -> tuple[bytes, ...]:
    return read_units(substream.layer, limits.units_for(substream.lead + substream.pictures), parameters.units)


def decodes(substream: PackedSubstream, key: Sprite | None, parameters: Parameters, header: Header) -> bool:
    """Whether a plain or fixed substream gives all its pictures."""
    with suppress(FormatError):
        layer = (key.units if key else ()) + parameters.shared + own_units(substream, parameters)
        shape = header.width, header.height, 10 if substream.flag else header.depth
        return all(decode_pictures(substream.head.texture, layer, substream.lead + substream.pictures, *shape))
    return False


def grey_sprite(name: int, header: Header) -> Sprite:
    """Returns a warped sprite without a picture, which every frame shows whole."""
    x, y = (
        Curve(side * UNIT // 2, LONGEST_INTERVAL_LOG2, np.ones(2, np.int64)) for side in (header.width, header.height)
    )
    curves = (x, y, x, ZERO, ZERO, y, ZERO, ZERO, *[ZERO] * SHADE_CURVES)
    return Sprite(name, header.width, header.height, (), curves, depth=header.depth, showings=limits.SEGMENT_FRAMES)
