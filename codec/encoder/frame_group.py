"""The unit that a mode codes."""

from typing import Protocol

from obvc.bitstream.segment import Segment
from obvc.core.frames import Frames
from obvc.encoder.coding import Coding


class FrameGroup(Protocol):
    """Frames that become one segment."""

    @property
    def frames(self) -> Frames: ...

    def code(self, coding: Coding) -> Segment:
        """Returns the segment, numbered and timed as if it stood alone."""

    def with_coded_background(self, coding: Coding) -> tuple["FrameGroup", Segment]:
        """Codes all but the layer. Returns the group, which will not do that again, and the segment so far."""
