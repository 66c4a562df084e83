"""Fixed mode: ordinary video whose key frame is a sprite that many segments share.

Each segment is coded after copies of the sprite, which are never shown. The texture coder's look-ahead then sees only
those, so it codes the sprite to the same bytes every time, and they are stored once. The coder picks for each block
between the sprite and its own pictures, so a sprite that has gone stale does little harm.
"""

import math
from dataclasses import dataclass, replace

import numpy as np

from obvc.bitstream.background import Sprite
from obvc.bitstream.masks import grid_shape
from obvc.bitstream.substream import Substream
from obvc.core.picture import Picture, at_depth
from obvc.encoder.coding import Coding
from obvc.encoder.segment import Basis
from obvc.texture.encoding import encode_pictures
from obvc.texture.framing import is_picture
from obvc.texture.regions import BLOCK_LOG2
from obvc.texture.settings import Settings

UNNAMED = -1  # the id of a key sprite that no chunk holds yet


@dataclass(frozen=True, eq=False)
class KeySprite(Basis):
    """A picture of a fixed camera's background, with all that decides its coded bytes beside the window's coding."""

    picture: Picture  # with 10 bits
    showings: int  # segments that are expected to share it
    coder_offset: float | None = None  # that it was coded with, which later windows keep to
    coded: Sprite | None = None  # once it is named, so that later windows can use it
    is_busy: bool = False  # whether much of the picture moves in its first segments

    @property
    def first_picture(self) -> Picture:
        return self.picture

    def settings(self, coding: Coding) -> Settings:
        if self.coder_offset is not None:
            coding = replace(coding, coder_offset=self.coder_offset)
        return replace(super().settings(coding), key_showings=self.showings, is_busy=self.is_busy)

    def lead_length(self, coding: Coding) -> int:
        return coding.profile.key_lead(self.settings(coding))

    def lead(self, coding: Coding) -> list[tuple[Picture, np.ndarray | None]]:
        picture = at_depth(self.picture, coding.layer_depth)
        steps = round(coding.profile.key_offset * math.log2(self.showings))
        height, width = picture[0].shape
        offsets = np.full(grid_shape(width, height, BLOCK_LOG2), steps) if steps else None
        return [(picture, offsets), *[(picture, None)] * (self.lead_length(coding) - 1)]

    def substream(self, layer: tuple[bytes, ...], span: range, coding: Coding) -> Substream:
        sprite = self.sprite_in(layer, coding)
        parameter_sets = sprite.units[:-1]  # again, so that the layer outlives a loss of its sprite
        layer = sprite.units + parameter_sets + layer[len(sprite.units) :]
        return replace(super().substream(layer, span, coding), mode="fixed", lead=self.lead_length(coding), key=sprite)

    def sprite_in(self, layer: tuple[bytes, ...], coding: Coding) -> Sprite:
        """Returns the key frame of a layer as a sprite. It is the stored one only if the bytes are the same."""
        units = layer[: 1 + next(index for index, unit in enumerate(layer) if is_picture(coding.texture, unit))]
        if self.coded and self.coded.units == units:
            return self.coded
        height, width = self.picture[0].shape
        return Sprite(UNNAMED, width, height, units, (), depth=coding.layer_depth, texture=coding.texture, is_key=True)

    def code_alone(self, coding: Coding) -> Sprite:
        """Returns the sprite as any layer will have it."""
        lead = self.lead(coding)
        return self.sprite_in(encode_pictures(self.settings(coding), lead + lead[1:]), coding)
