"""Where the steps of a window run."""

from collections.abc import Callable
from typing import Any


class Runner:
    """Runs each step at once, in this thread. A cluster's runner leaves the results on its worker instead."""

    def run(self, step: Callable[..., Any], *arguments: Any) -> Any:
        """Returns a handle on the step's result, which may be an argument of a later step."""
        return step(*arguments)

    def fetch(self, handle: Any) -> Any:
        return handle
