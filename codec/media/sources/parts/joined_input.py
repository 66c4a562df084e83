"""Several files as one source."""

from collections.abc import Iterator
from dataclasses import replace
from fractions import Fraction
from functools import partial

import av

from obvc.bitstream.errors import ObvcError
from obvc.core.notices import Notify
from obvc.core.times import common_base, parse_clock_time
from obvc.media.colour.conversion import implied_range
from obvc.media.metadata.tags import MILLISECOND
from obvc.media.sources.clocks import PartClock, Placing, as_date
from obvc.media.sources.input import timed_frames
from obvc.media.sources.input_options import InputOptions
from obvc.media.sources.part import OpenPart, Part, Recording
from obvc.media.sources.parts.overlaps import repeats
from obvc.media.sources.parts.sequence import InputSequence
from obvc.media.sources.parts.survey import leave_out


class JoinedInput(InputSequence):
    """Parts in a row, on the clock of the first. Each later one is opened when its turn comes."""

    def __init__(self, recording: Recording, open_part: OpenPart, input_options: InputOptions, notify: Notify) -> None:
        self.parts = recording.parts
        self.open_part = open_part
        self.input_options = input_options
        time_base = common_base([base for part in self.parts for base in part.time_bases])
        super().__init__(open_part(self.parts[0], notify), self.joined_frames(), time_base, notify)
        counts = [part.count for part in self.parts]
        self.count = sum(counts) if all(counts) else 0
        self.clock_breaks = self.current.clock_breaks
        start_time = input_options.start_time
        first_date = None if start_time is None else parse_clock_time("start_time", start_time)
        self.clock = PartClock(partial(repeats, open_part) if recording.may_overlap else None, first_date, notify)

    def keep_tracks(self, audio: bool) -> None:
        """Takes the tracks of all parts by their order, and the tags of the first."""
        firsts: dict[int, Part] = {}  # that have each audio track
        for part in self.parts:
            for index, coding in enumerate(part.codings if audio else ()):
                if coding != (first := firsts.setdefault(index, part)).codings[index]:
                    raise ObvcError(
                        f"{part.name}: its sound is coded unlike that of {first.name}; "
                        "encode them apart, or give --no-audio"
                    )
            self.subtitles += part.subtitles[len(self.subtitles) :]
        super().keep_tracks(audio)
        self.tags = self.current.tags

    def joined_frames(self) -> Iterator[av.VideoFrame]:
        for index, part in enumerate(self.parts):
            if not index or self.open_next(part):
                yield from self.frames_of(part, is_first=not index)

    def open_next(self, part: Part) -> bool:
        """Returns whether the part can still be read. A recorder may have removed it since the survey."""
        try:
            opened = self.open_part(part, self.notify)
        except ObvcError as error:
            leave_out(error, self.input_options, self.notify)
            return False
        self.go_on_with(opened)
        return True

    def frames_of(self, part: Part, is_first: bool) -> Iterator[av.VideoFrame]:
        """Yields the current part's frames on the common clock, without those that are coded already."""
        opened = self.current
        placing = None
        self.has_begun = False
        for frame, start, end in timed_frames(opened):
            if placing is None:
                first = start
                placing = self.clock.place(part, first, end - start)
                placing = placing._replace(overlap=max(placing.overlap, part.kept_from))
            middle = (start + end) / 2
            if part.kept_until is not None and middle >= first + part.kept_until:
                opened.read_audio_until(first + part.kept_until)
                break
            if not self.has_begun:
                if middle < first + placing.overlap:
                    continue
                self.has_begun = True
                self.clock.begin(part, placing, first, opened.timed and not opened.assumes_rate)
                self.begin(placing, first, start, is_first)
                self.latest = None if part.kept_until is None else first + part.kept_until + self.shift
            self.clock.advance(start, end)
            if not is_first:
                frame.color_range = implied_range(frame)
            yield self.placed(frame, start, end)
        if self.has_begun:
            self.take_tracks()

    def begin(self, placing: Placing, first: Fraction, start: Fraction, is_first: bool) -> None:
        """Puts the current part on the common clock. Its frames begin at `first`, and are kept from `start` on."""
        if placing.overlap:
            self.shift = self.end - start
        elif not is_first:
            self.shift = self.shift_for(start, self.end + placing.pause)
        self.earliest = self.end if placing.overlap else None
        if placing.date is not None:
            self.date = as_date(placing.date + start - first), start + self.shift
        later = round(self.shift / MILLISECOND)
        chapters = (each for each in self.current.chapters if not placing.overlap or each.start * MILLISECOND >= start)
        self.chapters += [replace(each, start=each.start + later) for each in chapters]
