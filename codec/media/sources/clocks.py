"""When a frame was taken, and where it goes in the file. Nothing else mends a timestamp or settles a date.

`PartClock` first puts the parts of a recording on one running clock. `Clock` then mends that for the video, and
`AudioClock` has each sound track follow it. `WallClock` adds the time of day to the result.
For a camera, `RunningStamps` comes first, and `Lag` tells the time of day from the machine's clock.
"""

import math
import time
from collections import deque
from collections.abc import Callable
from datetime import UTC, datetime
from fractions import Fraction
from typing import NamedTuple

import av

from obvc.bitstream import limits
from obvc.core.notices import Notify
from obvc.core.times import MICROSECONDS, TimeLike, date_of, microseconds_of, parse_clock_time
from obvc.media.ffmpeg.packets import end_of, start_of
from obvc.media.ffmpeg.pyav import fraction
from obvc.media.sources.input import Input
from obvc.media.sources.part import Part

DATE_STEP = 1  # seconds; dates are stated in whole ones, so parts that differ by less follow each other
LEAST_ADVANCE = Fraction(1, 2)  # seconds; clocks that start anew in each part differ by less
LEAST_NEW_SHARE = Fraction(1, 4)  # of a part, that the next must start after, if only the running clock tells
LEAST_GAP = Fraction(1, 4)  # seconds on the running clock, or two frames if those are longer
LONGEST_KEPT_GAP = 6000  # seconds; a longer gap is closed if there is no clock time to hold it
LONGEST_STEP = 10  # seconds between two frames; a longer one may be a false timestamp

LONGEST_PAUSE = limits.INTEGER // 2  # ticks within a segment; in a broadcast, a longer one is a break in the clock
LONGEST_REST = 366 * 86400  # seconds; in any source, a longer one is a break
LONGEST_OVERLAP = Fraction(1, 4)  # seconds that time may run back; more is a break in the clock
SAME_BREAK = 5  # seconds by which one break may differ in video and audio
WRAP = Fraction(1 << 31, 1000)  # seconds after which a clock of milliseconds starts again, as FLV's does
STRAY_FRAMES = 3  # a break that is undone within so many frames was only a false stamp

LAG_SECONDS = 30

NUDGE = Fraction(1, 8000)  # seconds; at least one sample


Repeats = Callable[[Part, Part, Fraction, Fraction], Fraction]  # as in parts/overlaps.py


class Placing(NamedTuple):
    """How a part is joined. All are seconds."""

    date: Fraction | None  # from 1970 to its first frame
    overlap: Fraction = Fraction(0)  # at its start, that are coded already
    pause: Fraction = Fraction(0)  # before it, that its timestamps must hold


def seconds_of(date: datetime | None) -> Fraction | None:
    return None if date is None else Fraction(microseconds_of(date), MICROSECONDS)


def as_date(seconds: Fraction) -> datetime:
    return date_of(round(seconds * MICROSECONDS))


class PartClock:
    """Knows where the last part that was coded ends. An overlap that `repeats` confirms is coded only once."""

    def __init__(self, repeats: Repeats | None, first_date: datetime | None, notify: Notify) -> None:
        self.repeats = repeats
        self.first_date = first_date  # for a first part that has none
        self.notify = notify
        self.before: Part | None = None
        self.date: Fraction | None = None  # of that part's first frame, as are the next
        self.is_dated = False  # whether the date is known, and not assumed
        self.first = Fraction(0)
        self.end = Fraction(0)  # on that part's running clock
        self.leaps = Fraction(0)  # seconds within it that have no frames
        self.is_timed = False  # whether its length is known, and not that of an assumed rate

    def place(self, part: Part, first: Fraction, frame: Fraction) -> Placing:
        """Takes a part whose first frame has that timestamp and length. Gives notice of a gap or an overlap."""
        if not self.before:
            return Placing(seconds_of(part.date or self.first_date))
        date = seconds_of(part.date)
        reached = None if self.date is None else self.date + self.end - self.first
        gap = first - self.end if shares_clock(self.before, part, self.end - self.first) else None
        if date is not None and reached is not None and (gap is None or abs(date - reached - gap) >= DATE_STEP):
            gap, least, is_sure = date - reached, Fraction(DATE_STEP), self.is_dated
        else:
            least, is_sure = max(LEAST_GAP, 2 * frame), True
        if gap is None or abs(gap) < least:
            return Placing(reached if date is None else date)
        if date is None and reached is not None:
            date = reached + gap
        if gap > 0:
            self.notify(f"{part.name} starts after a gap of {float(gap):.1f} s")
            is_pause = gap < LONGEST_KEPT_GAP and (reached is None or gap < DATE_STEP)
            return Placing(date, pause=gap if is_pause else Fraction(0))
        overlap = -gap - self.leaps
        repeats = self.repeats if is_sure and self.is_timed and overlap > 0 else None
        if repeats and (overlap := repeats(self.before, part, self.end - self.first + gap, overlap)):
            self.notify(f"{part.name} overlaps {self.before.name} by {float(-gap):.1f} s, which are coded once")
            return Placing(date, overlap)
        how = ", but shows other pictures, as after a reset of the clock" if repeats else ""
        self.notify(
            f"{part.name} starts {float(-gap):.1f} s before {self.before.name} ends{how}; all its frames are kept"
        )
        return Placing(date)

    def begin(self, part: Part, placing: Placing, first: Fraction, is_timed: bool) -> None:
        """Takes a part of which something is coded."""
        self.before, self.date, self.is_timed = part, placing.date, is_timed
        self.is_dated = part.date is not None
        self.first = first
        self.end = first + placing.overlap
        self.leaps = Fraction(0)

    def advance(self, start: Fraction, end: Fraction) -> None:
        """Takes the timestamps of a frame that is coded."""
        if start - self.end > LONGEST_STEP:
            self.leaps += start - self.end
        self.end = end


def shares_clock(before: Part, part: Part, length: Fraction) -> bool:
    """Whether a part's running clock is that of the part before, which lasts so many seconds."""
    if before.start is None or part.start is None:
        return False
    return part.start - before.start >= max(LEAST_ADVANCE, length * LEAST_NEW_SHARE)


class Clock:
    """Video leads: where its clock breaks, it goes on from the frame before, and the audio follows by the same step."""

    def __init__(self, time_base: Fraction, breaks: bool, notify: Notify) -> None:
        self.time_base = time_base  # seconds a tick
        self.longest = LONGEST_PAUSE * time_base if breaks else LONGEST_REST  # seconds
        self.notify = notify
        self.origin = Fraction(0)  # the second of the source that becomes zero
        self.video_shift = 0  # ticks that the breaks so far have added
        self.steps: list[Fraction] = []  # seconds added at each of them
        self.frames_since_break = 0
        self.skipped_break: Fraction | None = None  # the second where the clock last broke among skipped frames

    def is_break(self, gap: Fraction) -> bool:
        """Whether a track that moves on by so many seconds has broken its clock."""
        wraps = round(gap / WRAP)
        return not -LONGEST_OVERLAP <= gap < self.longest or (wraps > 0 and abs(gap - wraps * WRAP) < SAME_BREAK)

    def frame_tick(self, second: Fraction, previous: int | None, expected: int) -> int:
        """Returns the tick of a frame that the source stamps with that second. It is always after `previous`."""
        tick = round((second - self.origin) / self.time_base + self.video_shift)
        if previous is None:
            return tick
        tick -= self.undo_stray_break((tick - expected) * self.time_base)
        gap = (tick - previous) * self.time_base
        if gap > 0 and not self.is_break(gap):
            return tick
        if gap > 0:
            self.notify(f"a gap of {float(gap / 3600):.1f} hours is taken for a break in the clock, and is closed")
        else:
            self.notify("timestamps that repeat or jump are mended, so that time runs on")
        if not self.is_break(gap):
            return previous + 1
        self.video_shift += expected - tick
        self.steps.append((expected - tick) * self.time_base)
        self.frames_since_break = 0
        return expected

    def undo_stray_break(self, lead: Fraction) -> int:
        """Takes back the latest break if a frame that comes `lead` seconds late is on the old clock. Returns ticks."""
        self.frames_since_break += 1
        is_recent = bool(self.steps) and self.frames_since_break <= STRAY_FRAMES
        if not is_recent or abs(lead - self.steps[-1]) >= min(abs(lead), LONGEST_OVERLAP):
            return 0
        ticks = int(self.steps.pop() / self.time_base)
        self.video_shift -= ticks
        return ticks

    def skip_frame(self, previous: Fraction, second: Fraction) -> None:
        """Takes note of the step between two frames that are not encoded."""
        if self.is_break(second - previous):
            self.skipped_break = previous


def place_just_after(packet: av.Packet, previous: av.Packet) -> None:
    """Crowds a packet whose time is taken. Pushing it along would leave all later sound late."""
    packet.duration = round((end_of(packet) - start_of(packet)) / NUDGE)
    packet.time_base = NUDGE
    packet.pts = packet.dts = math.ceil(start_of(previous) / NUDGE) + 1


class AudioClock:
    """Has one audio track follow the video's clock."""

    def __init__(self, clock: Clock) -> None:
        self.clock = clock
        self.shift = sum(clock.steps, Fraction(0))  # seconds that the breaks so far have added
        self.stamp: int | None = None  # the source's, of the last packet
        self.met = len(clock.steps)  # of the video's breaks
        self.passed_break: Fraction | None = None  # the last among skipped frames that the track has met

    def retime(self, packet: av.Packet, previous: av.Packet | None) -> None:
        """Mends the timestamp of an audio packet, given the mended one before it."""
        repeats = packet.pts == self.stamp
        self.stamp = packet.pts
        if previous is None:
            packet.pts = packet.dts or 0 if packet.pts is None else packet.pts
            packet.pts += round(self.shift / fraction(packet.time_base))
            return
        expected = end_of(previous)
        time = expected if packet.pts is None or repeats else start_of(packet) + self.shift
        step = self.step_for(time - expected)
        self.shift += step
        packet.pts = round((time + step) / fraction(packet.time_base))
        if start_of(packet) < start_of(previous) + NUDGE:
            place_just_after(packet, previous)

    def step_for(self, gap: Fraction) -> Fraction:
        """Returns the seconds to add from a gap on: the video's step, if it has the same break."""
        step = self.clock.steps[self.met] if self.met < len(self.clock.steps) else None
        is_break = self.clock.is_break(gap)
        if step is not None and abs(step + gap) < (SAME_BREAK if is_break else abs(step) / 2):
            self.met += 1
            return step
        return -gap * is_break

    def drop_skipped_audio(self, waiting: deque[av.Packet], now: Fraction) -> None:
        """Drops what ends before the second `now`, and what still runs on the clock from before a break."""
        while waiting and waiting[0].pts is not None:
            end = end_of(waiting[0])
            broke = self.clock.skipped_break
            if broke is None or broke is self.passed_break or abs(end - now) < abs(end - broke):
                self.passed_break = broke
                if end > now:
                    return
            waiting.popleft()


class RunningStamps:
    """Closes the jumps in a camera's timestamps, as when it sets its own clock. Sound keeps near the video."""

    def __init__(self, longest_step: float) -> None:
        self.longest_step = longest_step  # seconds
        self.shifts: dict[int, Fraction] = {}  # by track, the seconds that are added
        self.ends: dict[int, Fraction] = {}  # by track, where its last packet ended
        self.now: Fraction | None = None  # the second of the video

    def mend(self, packet: av.Packet, is_video: bool) -> None:
        if (stamp := packet.pts if packet.dts is None else packet.dts) is None:
            return
        track, base = packet.stream.index, fraction(packet.time_base)
        second = stamp * base + self.shifts.get(track, 0)
        if self.now is not None and abs(second - self.now) >= self.longest_step:
            expected = self.ends.get(track, self.now)
            expected = expected if abs(expected - self.now) < self.longest_step else self.now
            self.shifts[track] = expected - stamp * base
            second = expected
        if shift := round(self.shifts.get(track, 0) / base):
            packet.pts, packet.dts = (None if each is None else each + shift for each in (packet.pts, packet.dts))
        self.ends[track] = second + max(packet.duration or 0, 1) * base
        self.now = second if is_video else self.now


class Lag:
    """By how many seconds the machine's clock is ahead of a camera's timestamps.

    A network only ever delays a packet, so the least lag of the last minute or so is the truest.
    """

    def __init__(self) -> None:
        self.spans: deque[tuple[float, float]] = deque(maxlen=2)  # the first second of each, and its least lag

    def see(self, second: float, arrival: float) -> None:
        is_new = not self.spans or second >= self.spans[-1][0] + LAG_SECONDS
        first, least = (second, math.inf) if is_new else self.spans.pop()
        self.spans.append((first, min(least, arrival - second)))

    @property
    def least(self) -> float:
        return min((least for _, least in self.spans), default=time.time())


class WallClock:
    """Follows the dates that an input states, as microseconds from 1970 to tick 0."""

    def __init__(self, source: Input, clock: Clock, start: Fraction, trusts_dates: bool) -> None:
        self.input = source
        self.clock = clock
        self.start = start  # the second that the input stamps its very first frame with
        self.trusts_dates = trusts_dates
        self.correction = 0  # microseconds that the user's start time adds to the input's dates
        self.current: int | None = None
        self.given: int | None = None  # the user's, or the time when a pipe began
        self.dated = source.date
        self.steps_before_date = 0  # count of the clock's breaks

    def stated(self) -> int | None:
        """Returns what the input's latest date says, apart from breaks in its timestamps."""
        if not (self.trusts_dates and self.input.date):
            return None
        date, second = self.input.date
        return microseconds_of(date) + round(
            (self.clock.origin - (self.start if second is None else second)) * MICROSECONDS
        )

    def begin(self, first: av.VideoFrame, start_time: TimeLike | None) -> int | None:
        """Takes the first frame that is kept, and returns the microseconds from 1970 to tick 0."""
        stated = self.stated()
        if start_time is not None:
            base = self.input.stamp_base
            lead = first.pts * base - self.clock.origin if base and first.pts is not None else 0
            self.given = microseconds_of(parse_clock_time("start_time", start_time)) - round(lead * MICROSECONDS)
            self.correction = 0 if stated is None else self.given - stated
            self.trusts_dates = stated is not None
        elif stated is None and self.trusts_dates and self.input.is_pipe:
            self.given = microseconds_of(datetime.now(UTC))
        self.current = stated if self.given is None else self.given
        return self.current

    def at(self, tick: int) -> int | None:
        """Returns the microseconds for the frame that was just read. A gap closed in its ticks still counts."""
        date = self.input.date
        if (
            date
            and date[1] is not None
            and tick * self.clock.time_base + self.clock.origin < date[1] - self.clock.time_base
        ):
            return self.current  # the deinterlacer is a frame behind
        if date != self.dated:
            self.dated, self.steps_before_date = date, len(self.clock.steps)
        stated = self.stated()
        clock = self.given if stated is None else stated + self.correction
        if clock is not None:
            steps = (step for at, step in enumerate(self.clock.steps) if step < 0 or at < self.steps_before_date)
            clock -= round(sum(steps) * MICROSECONDS)
            if self.current is None or abs(clock - self.current) >= DATE_STEP * MICROSECONDS:
                self.current = clock
        return self.current
