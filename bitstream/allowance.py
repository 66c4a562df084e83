"""The kinds of work whose sum is limited, and the form of such a limit."""

from enum import StrEnum
from typing import NamedTuple


class Cost(StrEnum):
    """What is counted. The value names it in an error."""

    SPRITES = "sprites"
    SPRITE_PIXELS = "sprites' pixels"
    FIELD_NODES = "fields"
    MASK_CELLS = "masks"
    OVERLAY_PIXELS = "overlays"
    RUNS = "runs of frames"
    CUES = "cues"


class Allowance(NamedTuple):
    """A limit that grows with the bytes and the frames that it holds for."""

    base: int
    per_byte: float = 0
    per_frame: int = 0
    per_pixel: float = 0  # of all frames

    def amount(self, size: int, frames: int, frame_area: int) -> int:
        return self.base + int(self.per_byte * size + (self.per_frame + self.per_pixel * frame_area) * frames)
