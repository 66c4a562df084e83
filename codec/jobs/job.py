"""A window on its way from the source to the file."""

from collections.abc import Callable
from dataclasses import dataclass

from obvc.bitstream.chunks import Chunk
from obvc.core.frames import Window
from obvc.encoder.coded_window import CodedWindow


@dataclass(frozen=True, eq=False)
class Job:
    """A window, with the chunks of the file's other tracks that go around its segments."""

    window: Window
    before: list[Chunk]
    after: list[Chunk]
    recalled: CodedWindow | None  # from the journal


WriteJob = Callable[[Job, CodedWindow], None]
