"""A quick encode, and what each frame cost in it."""

from dataclasses import dataclass, replace
from itertools import islice

import numpy as np

from obvc.bitstream.masks import write_masks
from obvc.bitstream.sprite_chunk import write_sprite
from obvc.bitstream.substream import Substream
from obvc.core.distortion import squared_errors
from obvc.decoder.frames import reconstruct
from obvc.encoder.coding import Coding
from obvc.encoder.segment import FrameGroup
from obvc.texture.coders import PROFILES
from obvc.texture.framing import is_picture

ENTRY_SHARE = 0.7  # of a key frame's bits is lost; the rest improves the frames after it
PACKED_HEADER = 4  # bytes a picture that bitstream.units saves


@dataclass(frozen=True, eq=False)
class Trial:
    """What each frame of a group costs."""

    bits: np.ndarray  # without the sprites; in coding order, which is near enough
    errors: np.ndarray  # squared, with a column for each plane
    sprite_bits: np.ndarray  # of each sprite
    entry_bits: float = 0  # of the first picture after the lead, which each further segment pays again

    def of(self, span: range) -> "Trial":
        return replace(self, bits=self.bits[span.start : span.stop], errors=self.errors[span.start : span.stop])

    def with_entries(self, segments: int, share: float = 1) -> "Trial":
        """Returns the trial as if it were cut into segments, whose first pictures cost that share of this one's."""
        return replace(self, bits=self.bits + (segments - 1) * share * self.entry_bits / len(self.bits))

    def costs(self, lambda_: float) -> np.ndarray:
        """Returns each frame's bits, with its error converted at the lambda."""
        return self.bits + self.errors.sum(1) / lambda_

    @property
    def total_bits(self) -> float:
        return float(self.bits.sum() + self.sprite_bits.sum())

    @property
    def luma_error(self) -> float:
        return float(self.errors[:, 0].sum()) + 1


def frame_bits(substream: Substream) -> np.ndarray:
    """Returns the bits of the layer, shared out among the frames."""
    sizes = [len(unit) - PACKED_HEADER for unit in substream.layer if is_picture(substream.texture, unit)]
    totals = np.append(0, 8.0 * np.cumsum(sizes))
    bits = np.diff(np.interp(np.linspace(1, len(sizes), substream.frames), np.arange(len(totals)), totals), prepend=0)
    for start in range(1, len(bits), group := PROFILES[substream.texture].mini_gop):
        bits[start : start + group] = bits[start : start + group].mean()
    return bits.clip(1)


def trial(group: FrameGroup, coding: Coding) -> Trial:
    """Codes a group, and returns what each frame and sprite costs."""
    substream = group.code(coding)
    bits = frame_bits(substream)
    sprites = []
    if substream.background and substream.masks is not None:
        sprites = [8 * sum(map(len, sprite.units)) for sprite in substream.sprites]
        warps = 8 * sum(len(write_sprite(sprite)) for sprite in substream.sprites) - sum(sprites)
        bits += (warps + 8 * len(write_masks(substream.masks))) / len(bits)
    errors = squared_errors(group.frames, reconstruct(substream, *group.frames.size, group.frames.threads))
    first = next(
        islice((unit for unit in substream.layer if is_picture(substream.texture, unit)), substream.lead, None), b""
    )
    return Trial(bits, errors, np.array(sprites), ENTRY_SHARE * 8 * len(first))
