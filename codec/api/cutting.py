"""Cutting and joining from Python."""

import os
from collections.abc import Iterator, Sequence
from contextlib import ExitStack
from fractions import Fraction

from obvc.api.selection import no_frames_error
from obvc.bitstream.errors import OptionError
from obvc.bitstream.writer import Writer
from obvc.core.checks import PathLike
from obvc.core.notices import notifier
from obvc.core.times import Time, TimeLike, parse_times
from obvc.decoder.opening import open_file
from obvc.decoder.stream import Stream
from obvc.decoder.timeline import Timeline
from obvc.editing.excerpt import Excerpt
from obvc.editing.joiner import Joiner, joined_header
from obvc.media.ffmpeg.failures import as_obvc_errors
from obvc.media.outputs.files import check_outputs, tell_of_video_name, whole_file


def cut(
    paths: PathLike | Sequence[PathLike],
    output: PathLike,
    *,
    start: TimeLike | None = None,
    end: TimeLike | None = None,
    overwrite: bool = False,
) -> int:
    """Copies the frames from one time up to another into a new file, without coding them again.

    Several files are joined, and seconds then count through them all. Returns the count of frames.
    """
    inputs = [paths] if isinstance(paths, str | os.PathLike) else list(paths)
    if not inputs:
        raise OptionError("there is no file to cut")
    times = parse_times(start, end)
    with as_obvc_errors(), ExitStack() as stack:
        check_outputs([output], inputs, overwrite)
        streams = [stack.enter_context(open_file(path)) for path in inputs]
        for stream in streams:
            stream.require_latest_format("cannot be cut")
        excerpts = list(excerpts_between(streams, *times))
        if not excerpts:
            raise no_frames_error(streams)
        header = joined_header(excerpts)
        tell_of_video_name(output, notifier())
        with whole_file(output) as file:
            Joiner(Writer(file, header)).write(excerpts)
    return sum(len(excerpt.span) for excerpt in excerpts)


def excerpts_between(streams: list[Stream], start: Time | None, end: Time | None) -> Iterator[Excerpt]:
    """Yields the parts of each file that lie between the times."""
    shift = Fraction(0)  # from a file's own seconds to those that count through all files
    for index, stream in enumerate(streams):
        timeline = Timeline(stream)
        if index:
            before = streams[index - 1]
            shift += Excerpt(before, before.span()).end - timeline.first_tick(0) * timeline.time_base
        times = (time - shift if isinstance(time, Fraction) else time for time in (start, end))
        yield from (Excerpt(stream, span) for span in timeline.spans(*times))
