"""What the encoder is told."""

from dataclasses import dataclass

from obvc.analysis.motion.methods import Method
from obvc.analysis.settings import AnalysisSettings
from obvc.encoder.coding import Coding, Tools
from obvc.encoder.decisions.sprite_policy import SpritePolicy
from obvc.encoder.mode import Mode
from obvc.encoder.quality import Quality


@dataclass(frozen=True)
class EncoderSettings:
    """All that decides the coded bytes of a window."""

    mode: Mode
    analysis: AnalysisSettings | None  # None if the mode needs none
    texture: str
    effort: str  # of the texture coder
    crf: float
    bitrate: float | None  # kb/s; replaces the CRF
    vmaf: float | None  # likewise
    motion: Method  # that finds the cuts
    outlines: bool  # whether masks are also kept to the pixel
    tools: Tools
    tunes_objects: bool  # whether the background is calmed
    policy: SpritePolicy

    @property
    def is_live(self) -> bool:
        """Whether each window is one segment, coded in one pass."""
        return self.effort == "live"

    @property
    def has_target(self) -> bool:
        """Whether the CRF is searched for."""
        return self.bitrate is not None or self.vmaf is not None

    def coding(self, quality: Quality, depth: int = 8) -> Coding:
        return Coding(self.texture, self.effort, quality, self.tools, depth)
