"""The source of `obvc encode`. Commands do not reach into `jobs/`."""

from contextlib import AbstractContextManager, nullcontext

from obvc.jobs.recording import recording


def stoppable(inputs: list[str]) -> AbstractContextManager[str | list[str]]:
    """Gives the source to encode. If it is a pipe, the first Ctrl-C ends it, and what was read is kept."""
    return recording(inputs[0]) if len(inputs) == 1 else nullcontext(inputs)
