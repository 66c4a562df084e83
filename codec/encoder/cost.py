"""Rate and distortion on one scale."""

from dataclasses import dataclass
from fractions import Fraction

from obvc.texture.encoding import Settings, steady_crf

DEFAULT_CRF = 38.0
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
        """Returns the quality for frames halved so often. A halving makes an error count four times: 6 steps of CRF."""
        return Quality(max(self.crf - 6 * bits, min(self.crf, FINEST_TRIAL)), self.rate)

    @property
    def price(self) -> float:
        """The squared error that one bit is worth."""
        return PRICE_FACTOR * 2 ** ((self.level - 12) / 3)


@dataclass(frozen=True)
class Coding:
    """How pictures are coded."""

    texture: str
    effort: str  # of the texture coder
    quality: Quality

    @classmethod
    def for_trial(cls, quality: Quality) -> "Coding":
        """Returns the quick coding that choices are made with."""
        return cls("h264", "trial", quality)

    @property
    def video(self) -> Settings:
        """The texture coder's settings for a layer."""
        return Settings(self.texture, self.quality.crf, self.effort, self.quality.rate)
