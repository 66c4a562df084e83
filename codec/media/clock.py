"""The one place where a source's timestamps are mended: those that are missing or repeat, and breaks in its clock."""

from collections import deque
from fractions import Fraction

import av

from obvc.bitstream import limits
from obvc.core.notices import Notify
from obvc.media.carriers import end_of
from obvc.media.pyav import fraction

LONGEST_PAUSE = limits.INTEGER // 2  # ticks; a longer one is a break in the clock
LONGEST_OVERLAP = 1  # seconds that time may run back; more is a break in the clock
SAME_BREAK = 5  # seconds by which one break may differ in video and audio


class Clock:
    """Video leads: where its clock breaks, it goes on from the frame before, and the audio follows by the same step."""

    def __init__(self, time_base: Fraction, notify: Notify) -> None:
        self.time_base = time_base  # seconds a tick
        self.notify = notify
        self.origin = Fraction(0)  # the second of the source that becomes zero
        self.video_shift = 0  # ticks that the breaks so far have added
        self.audio_shift = 0  # the same, in the audio's own time base
        self.steps: deque[Fraction] = deque()  # seconds added at the breaks that the audio has yet to meet
        self.skipped_break: Fraction | None = None  # the second where the clock last broke among skipped frames

    def is_break(self, gap: Fraction) -> bool:
        """Whether a track that moves on by so many seconds has broken its clock."""
        return not -LONGEST_OVERLAP <= gap < LONGEST_PAUSE * self.time_base

    def frame_tick(self, second: Fraction, previous: int | None, expected: int) -> int:
        """Returns the tick of a frame that the source stamps with that second. It is always after `previous`."""
        tick = round((second - self.origin) / self.time_base + self.video_shift)
        if previous is None or 0 < tick - previous < LONGEST_PAUSE:
            return tick
        self.notify("timestamps that repeat or jump are mended, so that time runs on")
        if not self.is_break((tick - previous) * self.time_base):
            return previous + 1
        self.video_shift += expected - tick
        self.steps.append((expected - tick) * self.time_base)
        return expected

    def retime(self, packet: av.Packet, previous: av.Packet | None) -> None:
        """Mends the timestamp of an audio packet, given the mended one before it."""
        if previous is None:
            packet.pts = packet.dts or 0 if packet.pts is None else packet.pts
            return
        base = fraction(packet.time_base)
        expected = (previous.pts or 0) + (previous.duration or 1)
        time = expected if packet.pts is None else packet.pts + self.audio_shift
        gap = (time - expected) * base
        if self.is_break(gap):
            follows = self.steps and abs(self.steps[0] + gap) < SAME_BREAK
            step = round(self.steps.popleft() / base) if follows else expected - time
            self.audio_shift += step
            time += step
        packet.pts = time if time > (previous.pts or 0) else expected

    def skip_frame(self, previous: Fraction, second: Fraction) -> None:
        """Takes note of the step between two frames that are not encoded."""
        if self.is_break(second - previous):
            self.skipped_break = previous

    def drop_skipped_audio(self, waiting: deque[av.Packet], now: Fraction) -> None:
        """Drops what ends before the second `now`, and what still runs on the clock from before a break."""
        while waiting and waiting[0].pts is not None:
            end = end_of(waiting[0])
            if self.skipped_break is None or abs(end - now) < abs(end - self.skipped_break):
                self.skipped_break = None
                if end > now:
                    return
            waiting.popleft()
