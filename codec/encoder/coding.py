"""How pictures are coded: at which quality, by which texture coder, how hard, and with which tools around it."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from fractions import Fraction

from obvc.texture.coders import PROFILES, TRIAL_CODER
from obvc.texture.profile import Profile
from obvc.texture.rate import WORST_CRF
from obvc.texture.settings import Settings, steady_crf

LOW_RATE_CRF = 38.0  # where searches start, and that analysis by itself weighs its bits at
LAMBDA_FACTOR = 4.5  # the measured slope of squared error against bits, over 2 ** ((CRF - 12) / 3)
COARSEST = 57.0  # CRF; a layer of corrections is coded 6 steps finer
GOOD_LEVEL = 36.0  # CRF; finer than this is a quality that people keep
FINEST_TRIAL = 14.0  # CRF; finer trials of small frames only measure their rounding

BACKGROUND_OFFSET = 4  # steps of CRF, where objects come first and the background has a quantiser of its own
FINEST_LOSSY = 0.01  # CRF; 0 is lossless
NOISE_DOUBLING = 8  # steps of CRF
GRAIN_LEVEL, GRAIN_RANGE = 16, 4  # CRF at which grain is kept, and the steps over which that sets in


@dataclass(frozen=True)
class Quality:
    """A CRF at a frame rate, and the lambda that belongs to it."""

    crf: float
    rate: Fraction  # frames a second

    @property
    def level(self) -> float:
        return steady_crf(self.crf, self.rate)

    def offset_by(self, steps: float) -> "Quality":
        """The bound rises with the CRF, so that a higher CRF stays coarser where offsets reach it."""
        bound = COARSEST - max(WORST_CRF - self.crf, 0) / 2
        return Quality(min(max(self.crf + steps, 0), bound), self.rate)

    def shrunk(self, halvings: int) -> "Quality":
        """Returns the quality for frames halved so often. A halving makes an error count four times: 6 steps of CRF."""
        return Quality(max(self.crf - 6 * halvings, min(self.crf, FINEST_TRIAL)), self.rate)

    @property
    def lambda_(self) -> float:
        """The squared error that one bit is worth."""
        return LAMBDA_FACTOR * 2 ** ((self.level - 12) / 3)


@dataclass(frozen=True)
class Tools:
    """The tools that a preset uses around the texture coder."""

    fine: bool = False  # whether plain frames are coded with 10 bits
    denoises: bool = False
    holds: bool = False  # whether blocks in which nothing happens are kept from the texture coder
    object_offset: int = 0  # steps of the quantiser in the objects' boxes, where the texture coder takes offsets
    calms: bool = False  # whether the objects come first, and the background is sent seldom
    patches: bool = False  # whether what the decoded pictures show falsely is patched
    neighbours: tuple[int, ...] | None = None  # that the restoration filter may read; None for no filter
    time_price: float = 0  # share of the error that a pair of them must remove, to be worth the decoder's time


@dataclass(frozen=True)
class Coding:
    """How pictures are coded."""

    texture: str
    effort: str  # of the texture coder
    quality: Quality
    tools: Tools = Tools()
    depth: int = 8  # trials keep to 8 bits
    segment_frames: int = 0  # see Settings
    coder_offset: float = 0  # steps of CRF that give this texture coder x264's quality on these frames
    on_picture: Callable[[], None] | None = None  # called for each frame that is pushed into a segment

    @classmethod
    def for_trial(cls, quality: Quality) -> "Coding":
        """Returns the quick coding that choices are made with."""
        return cls(TRIAL_CODER.name, "trial", quality)

    @property
    def profile(self) -> Profile:
        return PROFILES[self.texture]

    @property
    def is_fine(self) -> bool:
        """Whether plain frames are coded with 10 bits. CRF 0 is lossless."""
        return self.tools.fine and self.quality.crf > 0

    @property
    def layer_depth(self) -> int:
        """The bits of plain and fixed pictures."""
        return 10 if self.is_fine else self.depth

    @property
    def trial(self) -> "Coding":
        """The same coding, but quick."""
        return replace(self, effort="trial", depth=8, on_picture=None)

    @property
    def close_trial(self) -> "Coding":
        """A slower trial that is closer to the real coding: it filters noise, and loses less of a busy picture."""
        return replace(self.trial, effort="quick")

    def at(self, crf: float) -> "Coding":
        return replace(self, quality=replace(self.quality, crf=crf))

    def offset_by(self, steps: float) -> "Coding":
        return replace(self, quality=self.quality.offset_by(steps))

    @property
    def video(self) -> Settings:
        """The texture coder's settings for a layer."""
        crf = self.quality.crf + self.coder_offset + (self.background_offset if self.box_offset else 0)
        return Settings(
            self.texture,
            min(max(crf, FINEST_LOSSY), COARSEST) if self.quality.crf else 0,
            self.effort,
            self.quality.rate,
            takes_offsets=bool(self.box_offset),
            favours_motion=self.tools.calms,
            segment_frames=self.segment_frames,
        )

    @property
    def background_offset(self) -> int:
        return BACKGROUND_OFFSET if self.tools.calms else 0

    @property
    def box_offset(self) -> int:
        """The steps by which the quantiser in the objects' boxes differs from that of a layer's stream."""
        takes_offsets = self.profile.takes_block_offsets and self.quality.crf > 0
        return self.tools.object_offset - self.background_offset if takes_offsets else 0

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
        if not (self.tools.denoises and self.quality.crf):
            return 0
        return self.profile.noise * 2 ** ((self.quality.crf - 30) / NOISE_DOUBLING)
