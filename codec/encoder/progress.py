"""Where the steps of a window run, and how far they have come."""

from collections.abc import Callable
from typing import Any

# The share of a window's time that has usually passed when each stage is done.
STAGE_ENDS = {"reading": 0.0, "shots": 0.1, "mode decision": 0.4, "sprites": 0.5}


class Progress:
    """Tells `report` how many of a window's frames count as done. The last one counts only once it is written."""

    def __init__(self, frames: int = 1, report: Callable[[int], None] | None = None) -> None:
        self.frames = frames
        self.report = report
        self.pictures = 0

    def reach(self, share: float) -> None:
        if self.report:
            self.report(min(int(share * self.frames), self.frames - 1))

    def stage_done(self, stage: str) -> None:
        self.reach(STAGE_ENDS[stage])

    def picture_coded(self) -> None:
        """Counts a picture of the last stage, which codes the layers."""
        self.pictures += 1
        before = STAGE_ENDS["sprites"]
        self.reach(before + (1 - before) * self.pictures / self.frames)


class Runner:
    """Runs each step at once, in this thread. A cluster's runner leaves the results on its worker instead."""

    def run(self, step: Callable[..., Any], *arguments: Any) -> Any:
        """Returns a handle on the step's result, which may be an argument of a later step."""
        return step(*arguments)

    def fetch(self, handle: Any) -> Any:
        return handle
