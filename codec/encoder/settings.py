"""What the encoder is told."""

from dataclasses import dataclass

from obvc.analysis.motion.methods import Method
from obvc.analysis.settings import AnalysisSettings
from obvc.encoder.cost import Coding, Quality, Tools
from obvc.encoder.pieces import Mode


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
    chooses: bool  # whether frames are coded plain where the mode does not pay
    full_trials: bool  # whether all large shots are tried, and on all frames or again if in doubt
    tries_all: bool  # whether it is tried even where it seldom pays
    tools: Tools
    tries_resolutions: bool  # of each sprite
    tries_partitions: bool  # of each shot

    def coding(self, quality: Quality, depth: int = 8) -> Coding:
        return Coding(self.texture, self.effort, quality, self.tools, depth)
