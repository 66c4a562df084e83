"""Which frames of a file are asked for."""

from dataclasses import dataclass
from fractions import Fraction

from obvc.bitstream.errors import ObvcError, OptionError
from obvc.core.times import TimeLike, local_text, parse_times
from obvc.decoder.stream import Stream
from obvc.decoder.timeline import Timeline


@dataclass(frozen=True)
class Selection:
    """Each end is given in frames or as a time, or is that of the file."""

    seek: int = 0
    frames: int | None = None
    start: TimeLike | None = None
    end: TimeLike | None = None

    def __post_init__(self) -> None:
        parse_times(self.start, self.end)
        if self.seek and self.start is not None:
            raise OptionError("give only one of --seek and --from")
        if self.frames is not None and self.end is not None:
            raise OptionError("give only one of --frames and --to")

    def span(self, stream: Stream) -> range:
        times = Timeline(stream).span(*parse_times(self.start, self.end))
        if times:
            span = stream.span(self.seek or times.start, self.frames)
            if span.start < times.stop:
                return range(span.start, min(span.stop, times.stop))
        raise no_frames_error([stream])


def no_frames_error(streams: list[Stream]) -> ObvcError:
    """Returns the error for times that select nothing, which says what times there are."""
    seconds = 0.0
    for stream in streams:
        first, last = (stream.timing(stream.reader.segments[index]).ticks[index] for index in (0, -1))
        seconds += float(int(last - first) * stream.header.time_base)
    date = Timeline(streams[0]).date_at(streams[0].reader.segments[0], Fraction(0))
    since = f" from {local_text(date)}" if date else ""
    return ObvcError(f"no frame lies between these times; the video lasts {seconds:.2f} s{since}")
