"""Which frames of a file are asked for."""

from dataclasses import dataclass
from fractions import Fraction

from obvc.bitstream.errors import ObvcError, OptionError
from obvc.core.times import MICROSECONDS, TimeLike, date_of, local_text, parse_times
from obvc.decoder.stream import Stream
from obvc.decoder.timeline import Timeline

NO_FRAMES = "no frame lies between these times"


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
        spans = Timeline(stream).spans(*parse_times(self.start, self.end))
        if spans:
            counted = stream.span(self.seek or spans[0].start, self.frames)
            parts = (range(max(each.start, counted.start), min(each.stop, counted.stop)) for each in spans)
            spans = list(filter(None, parts))
        if len(spans) > 1:
            first, second = (f"{each.start} to {each[-1]}" for each in spans[:2])
            raise ObvcError(
                f"the clock of {stream.name} does not run straight on, so these times name {len(spans)} parts, "
                f"beginning with frames {first} and {second}; give seconds, or join the parts with `obvc cut`"
            )
        if not spans:
            raise no_frames_error([stream])
        return spans[0]


def no_frames_error(streams: list[Stream]) -> ObvcError:
    """Returns the error for times that select nothing, which says what times there are."""
    seconds = Fraction(0)
    stretches = []  # the first and the last clock time of each, in microseconds
    for timeline in map(Timeline, streams):
        seconds += (timeline.run_end(range(len(timeline.segments))) - timeline.first_tick(0)) * timeline.time_base
        for run, clock in timeline.clock_runs():
            ticks = timeline.first_tick(run.start), timeline.run_end(run)
            stretches.append([clock + round(tick * timeline.time_base * MICROSECONDS) for tick in ticks])
    message = f"{NO_FRAMES}; the video lasts {float(seconds):.2f} s"
    if stretches:
        starts, ends = zip(*stretches)
        jumps = any(abs(start - end) >= MICROSECONDS for start, end in zip(starts[1:], ends))
        message += f", and its clock runs from {local_text(date_of(min(starts)))} to {local_text(date_of(max(ends)))}"
        message += " with jumps" if jumps else ""
    return ObvcError(message)
