"""The sprite of fixed mode, as the encoder holds it."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from itertools import chain, repeat

from obvc.bitstream.background import Sprite
from obvc.core.picture import Picture, at_depth
from obvc.encoder.coding import Coding
from obvc.encoder.modes.plain import plain_settings
from obvc.texture.encoding import encode_pictures
from obvc.texture.framing import is_picture
from obvc.texture.settings import KEY_LEAD, Settings

UNNAMED = -1  # the id of a key sprite that no chunk holds yet


@dataclass(frozen=True, eq=False)
class KeySprite:
    """A picture of a fixed camera's background, with all that decides its coded bytes beside the window's coding."""

    picture: Picture  # with 10 bits
    showings: int  # segments that are expected to share it
    coder_offset: float | None = None  # that it was coded with, which later windows keep to
    coded: Sprite | None = None  # once an earlier window has stored it

    def lead(self, coding: Coding) -> Iterator[Picture]:
        return repeat(at_depth(self.picture, 10 if coding.is_fine else coding.depth), KEY_LEAD)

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
        pictures = chain(self.lead(coding), self.lead(coding))
        settings = replace(self.settings(coding), on_picture=None)
        return self.sprite_in(encode_pictures(settings, zip(pictures, repeat(None))), coding)
