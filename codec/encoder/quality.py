"""Rate and distortion on one scale."""

from dataclasses import dataclass
from fractions import Fraction

from obvc.texture.settings import steady_crf

DEFAULT_CRF = 28.0
LOW_RATE_CRF = 38.0  # where searches start, and that analysis by itself weighs its bits at
LAMBDA_FACTOR = 4.5  # the measured slope of squared error against bits, over 2 ** ((CRF - 12) / 3)
COARSEST = 57.0  # CRF; a layer of corrections is coded 6 steps finer
GOOD_LEVEL = 36.0  # CRF; finer than this is a quality that people keep
FINEST_TRIAL = 14.0  # CRF; finer trials of small frames only measure their rounding


@dataclass(frozen=True)
class Quality:
    """A CRF at a frame rate, and the lambda that belongs to it."""

    crf: float
    rate: Fraction  # frames a second

    @property
    def level(self) -> float:
        return steady_crf(self.crf, self.rate)

    def offset_by(self, steps: float) -> "Quality":
        return Quality(min(max(self.crf + steps, 0), COARSEST), self.rate)

    def shrunk(self, halvings: int) -> "Quality":
        """Returns the quality for frames halved so often. A halving makes an error count four times: 6 steps of CRF."""
        return Quality(max(self.crf - 6 * halvings, min(self.crf, FINEST_TRIAL)), self.rate)

    @property
    def lambda_(self) -> float:
        """The squared error that one bit is worth."""
        return LAMBDA_FACTOR * 2 ** ((self.level - 12) / 3)
