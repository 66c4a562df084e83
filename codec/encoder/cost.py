"""Rate and distortion on one scale."""

from dataclasses import dataclass
from fractions import Fraction

from ..texture.encoding import steady_crf

PRICE_FACTOR = 4.5  # the measured slope of squared error against bits, over 2 ** ((CRF - 12) / 3)
FINEST_TRIAL = 14.0  # CRF; finer trials of small frames only measure their rounding


@dataclass(frozen=True)
class Quality:
    crf: float
    rate: Fraction  # frames a second

    @property
    def level(self) -> float:
        return steady_crf(self.crf, self.rate)

    def shrunk(self, bits: int) -> "Quality":
        """For frames halved so often. Each halving makes a pixel's error count four times, which is 6 steps of CRF."""
        return Quality(max(self.crf - 6 * bits, min(self.crf, FINEST_TRIAL)), self.rate)

    @property
    def price(self) -> float:
        """The squared error that one bit is worth."""
        return PRICE_FACTOR * 2 ** ((self.level - 12) / 3)
