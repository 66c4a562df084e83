"""What every mode offers."""

from abc import ABC, abstractmethod
from collections.abc import Sequence

from obvc.analysis.settings import AnalysisSettings
from obvc.analysis.sprites.model import Scene
from obvc.encoder.frame_group import FrameGroup


class Mode(ABC):
    """A way of coding frames. `encoder/modes/` has a file for each."""

    takes_tools = True  # whether it is coded with the preset's filters
    tunes_sprites = False  # whether trials may choose the resolution and count of its sprites, and their references

    @abstractmethod
    def analysis(self, usual: AnalysisSettings) -> AnalysisSettings | None:
        """Returns how analysis works for this mode, or None if it needs none."""

    @abstractmethod
    def group(self, scene: Scene, outlines: Sequence[bytes] = (), crf_offset: float = 0) -> FrameGroup:
        """Returns the scene's frames as a group in this mode, to be coded `crf_offset` steps of CRF coarser."""
