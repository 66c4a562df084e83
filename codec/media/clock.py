"""The one place where a source's timestamps are mended: those that are missing or repeat, and breaks in its clock."""

from collections import deque
from fractions import Fraction

import av

from obvc.bitstream import limits
from obvc.core.notices import Notify
from obvc.media.carriers import end_of
from obvc.media.pyav import fraction

LONGEST_PAUSE = limits.INTEGER // 2  # ticks within a segment; in a broadcast, a longer one is a break in the clock
LONGEST_REST = 366 * 86400  # seconds; in any source, a longer one is a break
LONGEST_OVERLAP = 1  # seconds that time may run back; more is a break in the clock
SAME_BREAK = 5  # seconds by which one break may differ in video and audio


class Clock:
    """Video leads: where its clock breaks, it goes on from the frame before, and the audio follows by the same step."""

    def __init__(self, time_base: Fraction, breaks: bool, notify: Notify) -> None:
        self.time_base = time_base  # seconds a tick
        self.longest = LONGEST_PAUSE * time_base if breaks else LONGEST_REST  # seconds
        self.notify = notify
        self.origin = Fraction(0)  # the second of the source that becomes zero
        self.video_shift = 0  # ticks that the breaks so far have added
        self.steps: list[Fraction] = []  # seconds added at each of them
        self.skipped_break: Fraction | None = None  # the second where the clock last broke among skipped frames

    def is_break(self, gap: Fraction) -> bool:
        """Whether a track that moves on by so many seconds has broken its clock."""
        return not -LONGEST_OVERLAP <= gap < self.longest

    def frame_tick(self, second: Fraction, previous: int | None, expected: int) -> int:
        """Returns the tick of a frame that the source stamps with that second. It is always after `previous`."""
        tick = round((second - self.origin) / self.time_base + self.video_shift)
        if previous is None or 0 < (tick - previous) * self.time_base < self.longest:
            return tick
        if tick > previous:
            hours = float((tick - previous) * self.time_base / 3600)
            self.notify(f"a gap of {hours:.1f} hours is taken for a break in the clock, and is closed")
        else:
            self.notify("timestamps that repeat or jump are mended, so that time runs on")
        if not self.is_break((tick - previous) * self.time_base):
            return previous + 1
        self.video_shift += expected - tick
        self.steps.append((expected - tick) * self.time_base)
        return expected

    def skip_frame(self, previous: Fraction, second: Fraction) -> None:
        """Takes note of the step between two frames that are not encoded."""
        if self.is_break(second - previous):
            self.skipped_break = previous


class AudioClock:
    """Has one audio track follow the video's clock."""

    def __init__(self, clock: Clock) -> None:
        self.clock = clock
        self.shift = 0  # that the breaks so far have added, in the track's time base
        self.met = 0  # of the video's breaks
        self.passed_break: Fraction | None = None  # the last among skipped frames that the track has met

    def retime(self, packet: av.Packet, previous: av.Packet | None) -> None:
        """Mends the timestamp of an audio packet, given the mended one before it."""
        if previous is None:
            packet.pts = packet.dts or 0 if packet.pts is None else packet.pts
            return
        base = fraction(packet.time_base)
        expected = (previous.pts or 0) + (previous.duration or 1)
        time = expected if packet.pts is None else packet.pts + self.shift
        gap = (time - expected) * base
        if self.clock.is_break(gap):
            follows = self.met < len(self.clock.steps) and abs(self.clock.steps[self.met] + gap) < SAME_BREAK
            step = round(self.clock.steps[self.met] / base) if follows else expected - time
            self.met += follows
            self.shift += step
            time += step
        packet.pts = time if time > (previous.pts or 0) else expected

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
