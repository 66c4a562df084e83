"""Mends the timestamps of audio, in step with the video's."""

import math
from collections import deque
from fractions import Fraction

import av

from obvc.media.ffmpeg.packets import end_of, start_of
from obvc.media.ffmpeg.pyav import fraction
from obvc.media.sources.clock import SAME_BREAK, Clock

NUDGE = Fraction(1, 8000)  # seconds; at least one sample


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
