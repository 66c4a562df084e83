"""Cutting and joining from Python."""

import os
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, suppress
from fractions import Fraction

from obvc.api.selection import no_frames_error
from obvc.bitstream.container import SALVAGE_ADVICE
from obvc.bitstream.errors import FormatError, OptionError
from obvc.bitstream.writer import Writer
from obvc.core.checks import PathLike
from obvc.core.notices import notifier
from obvc.core.times import Time, TimeLike, parse_times
from obvc.decoder.opening import open_file, open_intact_parts
from obvc.decoder.stream import Stream
from obvc.decoder.timeline import Timeline
from obvc.editing.excerpt import Excerpt, intact_excerpts
from obvc.editing.joiner import Joiner, joined_header
from obvc.media.ffmpeg.failures import as_obvc_errors
from obvc.media.outputs.files import check_outputs, is_stream, tell_of_video_name, whole_file

MOST_OPEN = 8  # files; of more, each is opened only while it is read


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
    with as_obvc_errors():
        check_outputs([output], inputs, overwrite)
        try:
            return write_cut(inputs, output, times, open_file)
        except FormatError as damage:
            if any(map(is_stream, [*inputs, output])):
                raise
            with suppress(FormatError):
                frames = write_cut(inputs, output, times, open_intact_parts)
                notifier()(f"{str(damage).removesuffix(f'; {SALVAGE_ADVICE}')}; only what is intact is copied")
                return frames
            raise


def write_cut(
    inputs: list[PathLike], output: PathLike, times: tuple[Time | None, Time | None], opened: Callable[..., Stream]
) -> int:
    with ExitStack() as stack:
        streams = [stack.enter_context(opened(path, stays_open=len(inputs) <= MOST_OPEN)) for path in inputs]
        for stream in streams:
            stream.require_latest_format("cannot be cut")
        excerpts = list(excerpts_between(streams, *times))
        if not excerpts:
            raise no_frames_error(streams)
        header = joined_header(excerpts)
        tell_of_video_name(output, notifier())
        with whole_file(output) as file:
            Joiner(Writer(file, header, any(stream.reader.is_recording for stream in streams))).write(excerpts)
    return sum(excerpt.firsts[-1] for excerpt in excerpts)


def excerpts_between(streams: list[Stream], start: Time | None, end: Time | None) -> Iterator[Excerpt]:
    """Yields the parts of each file that lie between the times."""
    shift = Fraction(0)  # from a file's own seconds to those that count through all files
    for index, stream in enumerate(streams):
        timeline = Timeline(stream)
        if index:
            before = streams[index - 1]
            shift += Excerpt(before, before.span()).end - timeline.first_tick(0) * timeline.time_base
        times = (time - shift if isinstance(time, Fraction) else time for time in (start, end))
        yield from intact_excerpts(stream, timeline.spans(*times))
