"""The encoder's options, and what each preset stands for."""

import math
from dataclasses import dataclass, replace
from fractions import Fraction

from obvc.analysis.motion.methods import METHODS
from obvc.analysis.scenes import PARTITIONS
from obvc.analysis.settings import AnalysisSettings, Effort
from obvc.analysis.shots import SMALLEST_ANALYSED
from obvc.bitstream import limits
from obvc.bitstream.background import TEXTURES
from obvc.bitstream.errors import OptionError
from obvc.bitstream.header import DEPTHS
from obvc.core.checks import check_choice, check_range
from obvc.encoder.coding import Coding, Quality, Tools
from obvc.encoder.modes import MODES
from obvc.encoder.modes.warped import WarpedMode
from obvc.texture.coders import DEFAULT_CODER, LIVE_CODER, PROFILES
from obvc.texture.profile import Profile
from obvc.texture.rate import WORST_CRF


@dataclass(frozen=True)
class Preset:
    """How hard each stage works."""

    texture_effort: str  # of the texture coder
    tools: Tools
    look_ahead: Effort | None = None  # of the analysis of whole windows, if there is any
    full_trials: bool = False  # whether downscaled shots are tried on all frames if in doubt, and at other resolutions
    tries_all: bool = False  # whether sprites are tried even where they seldom pay, and other counts of them


DEFAULT_CRF = 28.0
OBJECT_OFFSET = -3  # steps of the quantiser in the objects' boxes
TIME_PRICE = 0.03  # see Tools
LIVE_SECONDS = 20  # of a live segment with `keyint=0`

FAST_TOOLS = Tools(
    fine=True, denoises=True, patches=True, object_offset=OBJECT_OFFSET, neighbours=(-3, 3), time_price=TIME_PRICE
)
PRESETS = {
    "live": Preset("live", Tools(holds=True)),
    "fast": Preset(
        "quick", FAST_TOOLS, Effort(registration_halvings=1, samples=9, rounds=1, views=24, fields=0, sprite_fee=1.5)
    ),
    "medium": Preset("full", replace(FAST_TOOLS, neighbours=(-3, 3, -10, 10)), Effort(), full_trials=True),
    "slow": Preset(
        "most",
        replace(FAST_TOOLS, neighbours=(-1, 1, -3, 3, -8, 8, -16, 16), time_price=TIME_PRICE / 8),
        Effort(samples=31, rounds=5, views=600, fields=5),
        full_trials=True,
        tries_all=True,
    ),
}
CHOICES = {
    "preset": tuple(PRESETS),
    "mode": ("auto", *MODES, "plain"),
    "texture": TEXTURES,
    "motion": tuple(METHODS),
    "partition": tuple(PARTITIONS),
    "sprite_cost": ("area", "box"),
    "tune": ("psnr", "objects"),
    "shape": ("block", "pixel"),
}
WARPING_OPTIONS = "motion", "partition", "sprite_cost", "sprite_buffer"


@dataclass(frozen=True)
class Options:
    """What decides the coded bytes."""

    crf: float | None = None
    bitrate: float | None = None  # kb/s
    vmaf: float | None = None
    preset: str = "medium"
    mode: str = "auto"
    texture: str = ""  # the preset's own
    motion: str = "auto"
    partition: str = "optimal"
    sprite_cost: str = "area"
    sprite_buffer: int | None = None  # macroblocks
    modes: int = 4
    shape: str = "block"
    segment_frames: int | None = None
    depth: int | None = None
    tune: str = "psnr"
    keyint: float = 5  # seconds

    def __post_init__(self) -> None:
        if self.texture == "":
            object.__setattr__(self, "texture", (LIVE_CODER if self.preset == "live" else DEFAULT_CODER).name)
        for name, choices in CHOICES.items():
            check_choice(name, getattr(self, name), choices)
        check_choice("depth", 8 if self.depth is None else self.depth, DEPTHS)
        check_range("crf", self.crf, 0, WORST_CRF, whole=False)
        check_range("bitrate", self.bitrate, 0.001, whole=False)
        check_range("modes", self.modes, 0, 4)
        check_range("sprite_buffer", self.sprite_buffer, 1)
        check_range("segment_frames", self.segment_frames, 1, limits.SEGMENT_FRAMES)
        check_range("keyint", self.keyint, 0, whole=False)
        check_range("vmaf", self.vmaf, 1, 100, whole=False)
        if sum(target is not None for target in (self.crf, self.bitrate, self.vmaf)) > 1:
            raise OptionError("give only one of crf, bitrate and vmaf")
        if self.preset == "live" and (self.bitrate or self.vmaf):
            raise OptionError("the live preset codes in one pass, so it takes a crf, not a bitrate or a vmaf")
        if self.preset == "live" and (self.mode not in ("auto", "plain") or self.shape == "pixel"):
            raise OptionError("the live preset warps no sprites and keeps no shapes; its modes are auto and plain")
        if self.shape == "pixel" and self.mode == "plain":
            raise OptionError(f"{self.mode} mode has no objects, so it cannot keep their shape")

    @property
    def effort(self) -> Preset:
        return PRESETS[self.preset]

    @property
    def profile(self) -> Profile:
        return PROFILES[self.texture]

    @property
    def is_live(self) -> bool:
        """Whether there is no look-ahead. Each window is then one segment, which is coded as its frames come."""
        return self.effort.look_ahead is None

    @property
    def window_seconds(self) -> float:
        return (self.keyint or LIVE_SECONDS) if self.is_live else math.inf

    @property
    def has_target(self) -> bool:
        """Whether the CRF is searched for."""
        return self.bitrate is not None or self.vmaf is not None

    @property
    def chooses(self) -> bool:
        """Whether frames are coded plain where sprites do not pay. Outlines are for editing, which needs sprites."""
        return self.mode == "auto" and self.shape != "pixel"

    @property
    def warped_mode(self) -> WarpedMode | None:
        return MODES.get("sprite" if self.mode == "auto" else self.mode)

    def idle_flags(self) -> list[str]:
        """Returns the flags that were given a value, but steer nothing in this preset and mode."""
        names = list(WARPING_OPTIONS) if self.is_live or not self.warped_mode else []
        if self.mode != "motion":
            names.append("modes")
        if self.warped_mode and not self.warped_mode.takes_tools:
            names.append("tune")
        return [f"--{name.replace('_', '-')}" for name in names if getattr(self, name) != getattr(Options, name)]

    def tries_key_sprites(self, size: tuple[int, int], crf: float) -> bool:
        """Whether plain frames may share their key frames. Lossless ones would gain nothing."""
        return self.chooses and self.keyint > 0 and crf > 0 and min(size) >= SMALLEST_ANALYSED

    def analysis(self) -> AnalysisSettings:
        """Returns how the look-ahead finds warped sprites."""
        assert self.warped_mode and self.effort.look_ahead
        usual = AnalysisSettings(
            effort=self.effort.look_ahead,
            motion=METHODS[self.motion],
            partition=PARTITIONS[self.partition],
            sprite_cost=self.sprite_cost,
            sprite_buffer=self.sprite_buffer,
            sway_modes=self.modes,
            holds_still=self.motion == "auto",
        )
        return self.warped_mode.analysis(usual)

    def coding(self, rate: Fraction, depth: int = 8) -> Coding:
        """Returns the coding of frames at that rate. For a bitrate or a VMAF, its CRF is only a start."""
        tools = self.effort.tools
        if self.warped_mode and not self.warped_mode.takes_tools:
            tools = Tools()
        elif self.tune == "objects":
            tools = replace(tools, calms=True)
        quality = Quality(DEFAULT_CRF if self.crf is None else self.crf, rate)
        return Coding(self.texture, self.effort.texture_effort, quality, tools, depth, round(self.keyint * rate))
