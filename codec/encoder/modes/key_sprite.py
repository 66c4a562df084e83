"""The sprite of fixed mode, as the encoder holds it."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from itertools import chain, islice, repeat

import numpy as np

from obvc.bitstream.background import Sprite
from obvc.bitstream.masks import grid_shape
from obvc.core.picture import Picture, at_depth
from obvc.encoder.coding import Coding
from obvc.encoder.modes.plain import plain_settings
from obvc.texture.encoding import encode_pictures
from obvc.texture.framing import is_picture
from obvc.texture.regions import BLOCK_LOG2
from obvc.texture.settings import KEY_LEAD, Settings

UNNAMED = -1  # the id of a key sprite that no chunk holds yet


@dataclass(frozen=True, eq=False)
class KeySprite:
    """A picture of a fixed camera's background, with all that decides its coded bytes beside the window's coding."""

    picture: Picture  # with 10 bits
    showings: int  # segments that are expected to share it
    coder_offset: float | None = None  # that it was coded with, which later windows keep to
    coded: Sprite | None = None  # once an earlier window has stored it

    def lead(self, coding: Coding) -> Iterator[tuple[Picture, np.ndarray | None]]:
        """Yields the copies that a layer starts with, each with its quantiser offsets."""
        picture = at_depth(self.picture, 10 if coding.is_fine else coding.depth)
        steps = round(coding.profile.key_offset * math.log2(self.showings))
        height, width = picture[0].shape
        yield picture, np.full(grid_shape(width, height, BLOCK_LOG2), steps) if steps else None
        yield from repeat((picture, None), KEY_LEAD - 1)

    def settings(self, coding: Coding) -> Settings:
        if self.coder_offset is not None:
            coding = replace(coding, coder_offset=self.coder_offset)
        return replace(plain_settings(coding), key_showings=self.showings)

    def sprite_in(self, layer: tuple[bytes, ...], coding: Coding) -> Sprite:
        """Returns the key frame of a layer as a sprite. It is the stored one only if the bytes are the same."""
        units = layer[: 1 + next(index for index, unit in enumerate(layer) if is_picture(coding.texture, unit))]
        if self.coded and self.coded.units == units:
            return self.coded
        height, width = self.picture[0].shape
        depth = 10 if coding.is_fine else coding.depth
        return Sprite(UNNAMED, width, height, units, (), depth=depth, texture=coding.texture, is_key=True)

    def code_alone(self, coding: Coding) -> Sprite:
        """Returns the sprite as any layer will have it."""
        pictures = chain(self.lead(coding), islice(self.lead(coding), 1, None))
        settings = replace(self.settings(coding), on_picture=None)
        return self.sprite_in(encode_pictures(settings, pictures), coding)
