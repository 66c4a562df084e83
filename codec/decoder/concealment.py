"""Stands in for sprites that are lost, so that a salvage still shows the objects."""

from collections.abc import Callable
from dataclasses import replace
from itertools import product

import numpy as np

from obvc.bitstream import limits
from obvc.bitstream.background import SHADE_CURVES, Sprite
from obvc.bitstream.curve import LONGEST_INTERVAL_LOG2, ZERO, Curve
from obvc.bitstream.errors import FormatError, check
from obvc.bitstream.header import Header
from obvc.bitstream.packed_substream import PackedSubstream
from obvc.bitstream.parameters import Parameters
from obvc.bitstream.sprite_chunk import SpriteHeader
from obvc.bitstream.units import read_units
from obvc.core.cache import Cache
from obvc.core.notices import Notify
from obvc.core.picture import grey
from obvc.decoder.geometry import UNIT
from obvc.decoder.references import linked
from obvc.decoder.shared_chunks import SharedChunkCache
from obvc.texture.encoding import encode_pictures
from obvc.texture.settings import EFFORTS, Settings

MOST_TRIED = 8  # other key sprites, the nearest first


class ConcealingChunks(SharedChunkCache):
    """Gives another sprite of the same camera for a lost key sprite, and else a grey one."""

    def __init__(
        self, header: Header, content_of: Callable[[bytes, int], bytes], intact: dict[int, SpriteHeader], notify: Notify
    ) -> None:
        super().__init__(header, content_of)
        self.intact = intact  # by id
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
        texture, named = substream.head.texture, substream.head.parameters
        parameters = Parameters(0) if named is None else self.parameters(named)
        most = limits.units_for(substream.lead + substream.pictures)
        shared = parameters.shared or read_units(substream.layer, most, parameters.units)
        check(shared, f"it needs sprite {name}, which is lost")
        heads = [each for each in self.intact.values() if each.is_key and each.camera == self.camera]
        for head in sorted(heads, key=lambda each: abs(each.id - name))[:MOST_TRIED]:
            other = self.unlinked(head.id)
            if other.texture == texture and other.units[0] == shared[0]:
                self.notify(f"sprite {name} is lost; its frames show the objects over sprite {other.id}")
                return other
        header = self.header
        for depth, effort in product(dict.fromkeys((10, header.depth)), EFFORTS):
            settings = Settings(texture, 30, effort, header.rate, key_showings=1)
            units = encode_pictures(settings, [(grey(header.width, header.height, depth), None)])
            if units[0] == shared[0]:
                self.notify(f"sprite {name} is lost; its frames show the objects over grey")
                return Sprite(name, header.width, header.height, units, (), depth=depth, texture=texture, is_key=True)
        raise FormatError(f"it needs sprite {name}, which is lost")


def grey_sprite(name: int, header: Header) -> Sprite:
    """Returns a warped sprite without a picture, which every frame shows whole."""
    x, y = (
        Curve(side * UNIT // 2, LONGEST_INTERVAL_LOG2, np.ones(2, np.int64)) for side in (header.width, header.height)
    )
    curves = (x, y, x, ZERO, ZERO, y, ZERO, ZERO, *[ZERO] * SHADE_CURVES)
    return Sprite(name, header.width, header.height, (), curves, depth=header.depth, showings=limits.SEGMENT_FRAMES)
