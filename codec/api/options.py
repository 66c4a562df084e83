"""The encoder's options, and what each preset stands for."""

from dataclasses import dataclass, replace

from obvc.analysis.motion.methods import METHODS
from obvc.analysis.scenes import PARTITIONS
from obvc.analysis.settings import AnalysisSettings, Effort
from obvc.bitstream import limits
from obvc.bitstream.background import TEXTURES
from obvc.bitstream.errors import OptionError
from obvc.bitstream.header import DEPTHS
from obvc.core.checks import check_choice, check_range
from obvc.encoder.coding import Tools
from obvc.encoder.decisions.sprite_policy import SpritePolicy
from obvc.encoder.modes import MODES
from obvc.encoder.quality import DEFAULT_CRF
from obvc.encoder.settings import EncoderSettings
from obvc.texture.coders import DEFAULT_CODER, LIVE_CODER, PROFILES
from obvc.texture.rate import WORST_CRF


@dataclass(frozen=True)
class Preset:
    """How hard each stage works. SpritePolicy explains the fields that it shares."""

    texture_effort: str  # of the texture coder
    analysis_effort: Effort
    tools: Tools
    full_trials: bool
    tries_all: bool
    tries_resolutions: bool
    tries_partitions: bool


OBJECT_OFFSET = -3  # steps of the quantiser in the objects' boxes
BACKGROUND_OFFSET = 4  # and elsewhere, with `tune="objects"`
TIME_PRICE = 0.03  # see Tools

PRESETS = {
    "live": Preset(
        texture_effort="live",
        analysis_effort=Effort(),  # unused
        tools=Tools(),
        full_trials=False,
        tries_all=False,
        tries_resolutions=False,
        tries_partitions=False,
    ),
    "fast": Preset(
        texture_effort="quick",
        analysis_effort=Effort(registration_halvings=1, samples=9, rounds=1, views=24, fields=0),
        tools=Tools(
            fine=True,
            denoises=True,
            patches=True,
            object_offset=OBJECT_OFFSET,
            neighbours=(-3, 3),
            time_price=TIME_PRICE,
        ),
        full_trials=False,
        tries_all=False,
        tries_resolutions=False,
        tries_partitions=False,
    ),
    "medium": Preset(
        texture_effort="full",
        analysis_effort=Effort(),
        tools=Tools(
            fine=True,
            denoises=True,
            patches=True,
            object_offset=OBJECT_OFFSET,
            neighbours=(-3, 3, -10, 10),
            time_price=TIME_PRICE,
        ),
        full_trials=True,
        tries_all=False,
        tries_resolutions=True,
        tries_partitions=False,
    ),
    "slow": Preset(
        texture_effort="most",
        analysis_effort=Effort(samples=31, rounds=5, views=600, fields=5),
        tools=Tools(
            fine=True,
            denoises=True,
            patches=True,
            object_offset=OBJECT_OFFSET,
            neighbours=(-1, 1, -3, 3, -8, 8, -16, 16),
            time_price=TIME_PRICE / 8,
        ),
        full_trials=True,
        tries_all=True,
        tries_resolutions=True,
        tries_partitions=True,
    ),
}
CHOICES = {
    "preset": tuple(PRESETS),
    "mode": ("auto", *MODES),
    "texture": TEXTURES,
    "motion": tuple(METHODS),
    "partition": tuple(PARTITIONS),
    "sprite_cost": ("area", "box"),
    "tune": ("psnr", "objects"),
    "shape": ("block", "pixel"),
}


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
        if self.shape == "pixel" and not self.settings().analysis:
            raise OptionError(f"{self.mode} mode has no objects, so it cannot keep their shape")

    def settings(self) -> EncoderSettings:
        """Turns the options into the settings of each stage. Nothing below the API sees them in any other form."""
        preset = PRESETS[self.preset]
        mode = MODES["sprite" if self.mode == "auto" else self.mode]
        outlines = self.shape == "pixel"  # for editing, so every frame gets a sprite, at full resolution
        chooses = self.mode == "auto" and not outlines
        analysis = AnalysisSettings(
            effort=preset.analysis_effort,
            motion=METHODS[self.motion],
            partition=PARTITIONS[self.partition],
            sprite_cost=self.sprite_cost,
            sprite_buffer=self.sprite_buffer,
            sway_modes=self.modes,
            holds_still=self.motion == "auto",
        )
        tools = replace(preset.tools, background_offset=BACKGROUND_OFFSET) if self.tune == "objects" else preset.tools
        policy = SpritePolicy(
            PROFILES[self.texture],
            chooses,
            keyint=self.keyint,
            full_trials=preset.full_trials,
            tries_all=preset.tries_all,
            tries_resolutions=preset.tries_resolutions and mode.tunes_sprites and not outlines,
            tries_partitions=preset.tries_partitions and mode.tunes_sprites and self.partition == "optimal",
        )
        return EncoderSettings(
            policy=policy,
            mode=mode,
            analysis=mode.analysis(analysis),
            texture=self.texture,
            effort=preset.texture_effort,
            crf=DEFAULT_CRF if self.crf is None else self.crf,
            bitrate=self.bitrate,
            vmaf=self.vmaf,
            motion=analysis.motion,
            outlines=outlines,
            tools=tools if mode.takes_tools else Tools(),
            tunes_objects=self.tune == "objects",
        )
