"""Fixed mode: ordinary video whose key frame is a sprite that many segments share.

Each segment is coded after copies of the sprite, which are never shown. The texture coder's look-ahead then sees only
those, so it codes the sprite to the same bytes every time, and they are stored once. The coder picks for each block
between the sprite and its own pictures, so a sprite that has gone stale does little harm.
"""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from itertools import chain

import numpy as np

from obvc.bitstream.substream import Substream
from obvc.core.frames import Frames
from obvc.core.picture import Picture
from obvc.encoder.box_offsets import box_offsets
from obvc.encoder.coding import Coding
from obvc.encoder.frame_group import FrameGroup
from obvc.encoder.modes.key_sprite import KeySprite
from obvc.encoder.modes.plain import Counted, plain_pictures
from obvc.texture.encoding import encode_pictures
from obvc.texture.settings import KEY_LEAD


@dataclass(frozen=True, eq=False)
class FixedGroup(FrameGroup):
    """The frames that one key sprite serves within a window."""

    source: Frames
    key: KeySprite

    @property
    def frames(self) -> Frames:
        return self.source

    def code_span(self, coding: Coding, span: range, threads: int) -> Substream:
        pictures = plain_pictures(replace(self.source, threads=threads), coding, span)
        offsets = box_offsets(self.source, span, coding.box_offset)
        return fixed_substream(self.key, coding, zip(pictures, offsets))


def fixed_substream(key: KeySprite, coding: Coding, pictures: Iterable[tuple[Picture, np.ndarray | None]]) -> Substream:
    """Codes pictures, each with its quantiser offsets, after the copies of a key sprite."""
    counted = Counted(pictures)
    layer = encode_pictures(key.settings(coding), chain(key.lead(coding), counted))
    sprite = key.sprite_in(layer, coding)
    parameter_sets = sprite.units[:-1]  # again, so that the layer outlives a loss of its sprite
    return Substream(
        start=0,
        ticks=np.arange(counted.count + 1),
        mode="fixed",
        texture=coding.texture,
        layer=sprite.units + parameter_sets + layer[len(sprite.units) :],
        fine=coding.is_fine,
        depth=coding.depth,
        lead=KEY_LEAD,
        key=sprite,
    )
