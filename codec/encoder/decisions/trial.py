"""A quick encode, and what each frame cost in it."""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from itertools import islice

import numpy as np

from obvc.bitstream.masks import write_masks
from obvc.bitstream.sprite_chunk import write_sprite
from obvc.bitstream.substream import Substream
from obvc.core.distortion import cell_errors, squared_errors
from obvc.core.frames import Frames
from obvc.core.picture import Picture, at_depth
from obvc.decoder.frames import reconstruct
from obvc.encoder.coding import Coding
from obvc.encoder.holding import CELL_LOG2
from obvc.encoder.segment import FrameGroup
from obvc.texture.coders import PROFILES
from obvc.texture.framing import is_picture

ENTRY_SHARE = 0.7  # of a key frame's bits is lost; the rest improves the frames after it
BACKGROUND_WEIGHT = 1 / 32  # of an error outside the boxes, where objects come first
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


def errors_of_objects(frames: Frames, decoded: Iterable[Picture]) -> np.ndarray:
    """Works like `squared_errors`, but the background counts little."""
    rows = []
    for source, result, importance in zip(frames, decoded, frames.importance):
        planes = zip(at_depth(source, 8), at_depth(result, 8), (CELL_LOG2, CELL_LOG2 - 1, CELL_LOG2 - 1))
        errors = np.array([cell_errors(*each) for each in planes])
        weights = np.where(importance.in_boxes(errors.shape[1:], CELL_LOG2), 1, BACKGROUND_WEIGHT)
        rows.append((errors * weights).sum((1, 2)))
    return np.array(rows)


def trial(group: FrameGroup, coding: Coding) -> Trial:
    """Codes a group, and returns what each frame and sprite costs."""
    substream = group.code(coding)
    bits = frame_bits(substream)
    sprites = []
    if substream.background and substream.masks is not None:
        sprites = [8 * sum(map(len, sprite.units)) for sprite in substream.sprites]
        warps = 8 * sum(len(write_sprite(sprite)) for sprite in substream.sprites) - sum(sprites)
        bits += (warps + 8 * len(write_masks(substream.masks))) / len(bits)
    group.frames.make_room()
    decoded = reconstruct(substream, *group.frames.size, group.frames.threads)
    errors = (errors_of_objects if coding.tools.calms else squared_errors)(group.frames, decoded)
    first = next(
        islice((unit for unit in substream.layer if is_picture(substream.texture, unit)), substream.lead, None), b""
    )
    return Trial(bits, errors, np.array(sprites), ENTRY_SHARE * 8 * len(first))
