"""The one place where a source's timestamps are mended: those that are missing or repeat, and breaks in its clock."""

from fractions import Fraction

from obvc.bitstream import limits
from obvc.core.notices import Notify

LONGEST_PAUSE = limits.INTEGER // 2  # ticks within a segment; in a broadcast, a longer one is a break in the clock
LONGEST_REST = 366 * 86400  # seconds; in any source, a longer one is a break
LONGEST_OVERLAP = Fraction(1, 4)  # seconds that time may run back; more is a break in the clock
SAME_BREAK = 5  # seconds by which one break may differ in video and audio
WRAP = Fraction(1 << 31, 1000)  # seconds after which a clock of milliseconds starts again, as FLV's does
STRAY_FRAMES = 3  # a break that is undone within so many frames was only a false stamp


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
