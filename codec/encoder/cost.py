"""Rate and distortion on one scale."""

from dataclasses import dataclass, replace
from fractions import Fraction

from obvc.texture.encoding import Settings, steady_crf

DEFAULT_CRF = 38.0
PRICE_FACTOR = 4.5  # the measured slope of squared error against bits, over 2 ** ((CRF - 12) / 3)
NOISE = {"h264": 3.0, "hevc": 3.0, "av1": 1.8}  # grey levels at CRF 30; SVT-AV1 has a temporal filter of its own
NOISE_DOUBLING = 8  # steps of CRF
COARSEST = 57.0  # CRF; a layer of corrections is coded 6 steps finer
GOOD_LEVEL = 36.0  # CRF; finer than this is a quality that people keep
GRAIN_LEVEL, GRAIN_RANGE = 16, 4  # CRF at which grain is kept, and the steps over which that sets in
FINEST_TRIAL = 14.0  # CRF; finer trials of small frames only measure their rounding


@dataclass(frozen=True)
class Quality:
    crf: float
    rate: Fraction  # frames a second

    @property
    def level(self) -> float:
        return steady_crf(self.crf, self.rate)

    def shifted(self, steps: float) -> "Quality":
        return Quality(min(max(self.crf + steps, 0), COARSEST), self.rate)

    def shrunk(self, bits: int) -> "Quality":
        """Returns the quality for frames halved so often. A halving makes an error count four times: 6 steps of CRF."""
        return Quality(max(self.crf - 6 * bits, min(self.crf, FINEST_TRIAL)), self.rate)

    @property
    def price(self) -> float:
        """The squared error that one bit is worth."""
        return PRICE_FACTOR * 2 ** ((self.level - 12) / 3)


@dataclass(frozen=True)
class Tools:
    """The tools that a preset uses around the texture coder."""

    fine: bool = False  # whether plain frames are coded with 10 bits
    denoises: bool = False
    neighbours: tuple[int, ...] | None = None  # that the restoration filter may read; None for no filter
    toll: float = 0  # share of the error that a further pair of them must remove, for the decoder's time


@dataclass(frozen=True)
class Coding:
    """How pictures are coded."""

    texture: str
    effort: str  # of the texture coder
    quality: Quality
    tools: Tools = Tools()
    depth: int = 8  # trials keep to 8 bits

    @classmethod
    def for_trial(cls, quality: Quality) -> "Coding":
        """Returns the quick coding that choices are made with."""
        return cls("h264", "trial", quality)

    @property
    def trial(self) -> "Coding":
        """The same coding, but quick."""
        return replace(self, effort="trial", depth=8)

    def at(self, crf: float) -> "Coding":
        return replace(self, quality=replace(self.quality, crf=crf))

    def shifted(self, steps: float) -> "Coding":
        return replace(self, quality=self.quality.shifted(steps))

    @property
    def video(self) -> Settings:
        """The texture coder's settings for a layer."""
        return Settings(self.texture, self.quality.crf, self.effort, self.quality.rate)

    def keeping_grain(self, settings: Settings) -> Settings:
        """Bounds the quantiser of pictures of 10 bits, at qualities that are meant to look like the source.

        Left alone, x264 codes what no later frame repeats 8 steps coarser than its CRF, which wipes out grain.
        """
        excess = max(self.quality.level - GRAIN_LEVEL, 0)
        if excess >= GRAIN_RANGE or not self.quality.crf:
            return settings
        return replace(settings, coarsest=steady_crf(settings.crf, settings.rate) + 12 + 3 * excess)

    @property
    def noise(self) -> float:
        """The change from frame to frame, in grey levels, that is not worth coding."""
        if not self.tools.denoises:
            return 0
        return NOISE[self.texture] * 2 ** ((self.quality.crf - 30) / NOISE_DOUBLING)
