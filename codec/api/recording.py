"""Recording a pipe, for the commands, which do not reach into `jobs/`."""

from obvc.jobs.recording import recording

__all__ = ["recording"]
