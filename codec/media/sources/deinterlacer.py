"""Deinterlacing at the source's frame rate."""

from collections import deque
from collections.abc import Iterable, Iterator
from fractions import Fraction

import av

from obvc.core.notices import Notify

SMALLEST_SIDE = 8  # bwdif needs a few lines of chroma


class Deinterlacer:
    """FFmpeg's bwdif filter, for frames of one size and format."""

    def __init__(self, frame: av.VideoFrame) -> None:
        self.graph = av.filter.Graph()
        source = self.graph.add_buffer(
            width=frame.width, height=frame.height, format=frame.format, time_base=Fraction(1)
        )
        bwdif = self.graph.add("bwdif", "mode=send_frame:deint=interlaced")
        self.graph.link_nodes(source, bwdif, self.graph.add("buffersink")).configure()
        self.times: deque[tuple[int | None, int]] = deque()  # bwdif rescales them

    def push(self, frame: av.VideoFrame | None) -> Iterator[av.VideoFrame]:
        """Takes a frame, or None at the end, and yields the frames that are ready."""
        if frame is not None:
            self.times.append((frame.pts, frame.duration))
        self.graph.push(frame)
        while self.times:
            try:
                out = self.graph.vpull()
            except (av.BlockingIOError, av.EOFError):
                return
            out.pts, out.duration = self.times.popleft()
            yield out


def deinterlaced(frames: Iterable[av.VideoFrame], notify: Notify) -> Iterator[av.VideoFrame]:
    """Passes frames through until the first interlaced one."""
    active = None
    shape = None
    for frame in frames:
        if active and shape != (frame.width, frame.height, frame.format.name):
            yield from active.push(None)
            active = None
        if not active and frame.interlaced_frame and min(frame.width, frame.height) >= SMALLEST_SIDE:
            notify("interlaced video is deinterlaced; --no-deinterlace keeps the fields")
            active = Deinterlacer(frame)
            shape = (frame.width, frame.height, frame.format.name)
        yield from active.push(frame) if active else [frame]
    if active:
        yield from active.push(None)
