"""What a texture coder is told."""

from dataclasses import dataclass
from fractions import Fraction

import numpy as np

SLOWEST_RATE, FASTEST_RATE = Fraction(1), Fraction(100)  # x264 tells no others apart, and SVT-AV1 refuses some
EFFORTS = "full", "quick", "most", "live", "trial"
KEY_LEAD = 17  # copies of a key sprite before a layer; the coder's look-ahead from the first sees nothing else
NOMINAL_RATE = 25  # told to x264 for a sprite, so that its CRF means the same whatever the video's rate


@dataclass(frozen=True)
class Settings:
    """The quality, effort and structure of one stream."""

    texture: str
    crf: float  # on x264's scale
    effort: str  # one of EFFORTS
    rate: Fraction = Fraction(NOMINAL_RATE)
    still: bool = False  # one intra picture; crf is then its quantiser
    keyint: int = 0  # frames from key frame to key frame; 0 for a single key frame
    regions: bool = False  # a sprite or a layer of corrections, which come with quantiser offsets
    takes_offsets: bool = False  # whether other pictures come with them too
    favours_motion: bool = False  # whether moving things count for more than the mean error does
    coarsest: float | None = None  # quantiser of any block, on the scale of the pictures' depth; x264 only
    key_showings: int = 0  # if the stream starts with copies of a key sprite, the segments that share it
    is_busy: bool = False  # whether much of the picture moves in those segments
    segment_frames: int = 0  # that a segment has as a rule; 0 if it may be a whole window
    depth: int = 8  # of the pictures; `open_encoder` sets it

    @property
    def is_lossless(self) -> bool:
        """No texture coder is lossless at CRF 0 alone; each has a switch for that."""
        """Whether the pictures must come back exactly, which no coder's own CRF 0 ensures."""
        return not (self.crf or self.regions or self.still)


def steady_crf(crf: float, rate: Fraction) -> float:
    """Returns the CRF with the same quantisers at 30 frames a second; x264 spends more on longer frames."""
    return crf + 3 * float(np.log2(float(min(max(rate, SLOWEST_RATE), FASTEST_RATE)) / 30))
