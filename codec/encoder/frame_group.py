"""The unit that a mode codes."""

from abc import ABC, abstractmethod

from obvc.bitstream.background import Background
from obvc.bitstream.substream import Substream
from obvc.core.frames import Frames
from obvc.encoder.coding import Coding


class FrameGroup(ABC):
    """Frames that share a mode, sprites and a restoration filter. Each segment holds a span of them."""

    @property
    @abstractmethod
    def frames(self) -> Frames: ...

    def with_sprites(self, coding: Coding) -> "FrameGroup":
        """Returns the group with its sprites coded, which it will not do again."""
        return self

    @property
    def warped_sprites(self) -> Background | None:
        """What `with_sprites` has coded, if the mode warps sprites."""
        return None

    @abstractmethod
    def code_span(self, coding: Coding, span: range, threads: int) -> Substream:
        """Returns some of the frames as a substream. The sprites must have been coded."""

    def code(self, coding: Coding) -> Substream:
        """Returns all frames as one substream."""
        return self.with_sprites(coding).code_span(coding, range(len(self.frames)), self.frames.threads)
