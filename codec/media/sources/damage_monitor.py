"""Watches a source's packets for signs that it is damaged, cut short or not followed to its end."""

from fractions import Fraction
from pathlib import Path

import av

from obvc.core.notices import Loss, Notify
from obvc.media.ffmpeg.boxes import has_second_header
from obvc.media.ffmpeg.chained_file import ChainedFile
from obvc.media.ffmpeg.packets import end_of, start_of
from obvc.media.ffmpeg.pipe_reader import PipeReader
from obvc.media.ffmpeg.pyav import fraction
from obvc.media.ffmpeg.transport import STRIDES
from obvc.media.ffmpeg.truncation import has_video_after, is_cut_fragment, is_cut_short, looked_at

Origin = Path | ChainedFile | PipeReader | None  # of a container's bytes

DURATION_SLACK = Fraction(1, 5)  # seconds by which a whole file may fall short of the duration that it states
LONGEST_SKIP = 512  # bytes between two packets of Matroska; after damage, FFmpeg skips to the next cluster
JOIN = 1  # seconds; where the clock jumps by more, two recordings were joined
VIDEO_PATIENCE, AUDIO_PATIENCE = 3, 32  # packets after an incomplete one, among which a join may show
UNREAD_BYTES = 1 << 16  # at the end of a transport stream, that may be tables and filling


class DamageMonitor:
    """Sees every packet of a source, and gives notice of the damage that they reveal."""

    def __init__(
        self, container: av.container.InputContainer, video: av.VideoStream, notify: Notify, origin: Origin
    ) -> None:
        self.origin = origin
        self.path = origin if isinstance(origin, Path) else None
        self.container = container
        self.format_name = container.format.name
        self.video = video
        self.notify = notify
        self.ends: dict[int, Fraction] = {}  # by track, the second where its last packet ended
        self.suspects: dict[int, int] = {}  # by track, how many more packets may explain an incomplete one
        self.latest = Fraction(0)  # second of any track
        self.furthest = 0  # byte of any track
        self.last_video = range(0)  # the bytes of the furthest video packet
        self.has_skipped = False

    def damaged(self, cause: str) -> None:
        self.notify(Loss(f"the source is damaged or cut short ({cause}); what can be read of it is kept"))

    def see(self, packet: av.Packet, rate: Fraction) -> None:
        track = packet.stream.index
        step = start_of(packet) - self.ends.get(track, start_of(packet))
        if packet.pts is not None:
            self.ends[track] = end_of(packet)
            self.latest = max(self.latest, end_of(packet))
        elif packet.dts is not None:
            self.latest = max(self.latest, end_of(packet) + packet.dts * fraction(packet.time_base))
        self.follow_incomplete(packet, step if packet.pts is not None else Fraction(0))
        position = packet.pos or 0
        self.has_skipped |= "matroska" in self.format_name and 0 < self.furthest < position - LONGEST_SKIP
        is_laced = "matroska" in self.format_name and position < self.furthest  # such packets share one position
        self.furthest = max(self.furthest + packet.size * is_laced, position + packet.size)
        if track == self.video.index:
            if self.has_skipped and 2 * step > 1 / rate:
                self.damaged("a part of it is unreadable")
            self.has_skipped = False
            if position >= self.last_video.start:
                self.last_video = range(position, position + packet.size)

    def follow_incomplete(self, packet: av.Packet, step: Fraction) -> None:
        """FFmpeg also takes the packets before a join of two transport streams for incomplete.

        A join shows in a jump of the clock, in a key frame, or in sound that lacks nothing.
        """
        if isinstance(self.origin, ChainedFile):  # each file may count its packets anew
            return
        track = packet.stream.index
        is_video = track == self.video.index
        is_join = abs(step) > JOIN or (is_video and packet.is_keyframe and not packet.is_corrupt)
        if is_join and self.format_name == "mpegts":
            self.suspects.pop(track, None)
        elif track in self.suspects:
            self.suspects[track] -= 1
            lacks_sound = not is_video and 2 * step > end_of(packet) - start_of(packet) > 0
            if lacks_sound or (is_video and not self.suspects[track]):
                self.damaged("a packet is incomplete")
            if not self.suspects[track]:
                del self.suspects[track]
        elif packet.is_corrupt and packet.stream.type in ("video", "audio"):
            self.suspects[track] = VIDEO_PATIENCE if is_video else AUDIO_PATIENCE

    def finish(self, rate: Fraction) -> None:
        """Gives notice if the file ends early. FFmpeg takes most files that are cut short for whole ones."""
        size = self.origin.size if isinstance(self.origin, PipeReader) else max(self.container.size or 0, 0)
        stated = ((self.container.duration or 0) + min(self.container.start_time or 0, 0)) / av.time_base
        if self.has_second_mp4():
            self.notify(Loss("a second MP4 follows the first in the source, and may be lost; give each as a file"))
        elif self.video.index in self.suspects:
            self.damaged("a packet is incomplete")
        elif self.format_name == "yuv4mpegpipe":
            if self.furthest < size:
                self.damaged("its last frame is incomplete")
        elif self.format_name == "mpegts":
            self.finish_transport(size)
        elif self.latest and self.latest < stated - max(DURATION_SLACK, 2 / rate):
            self.damaged(f"it ends after {float(self.latest):.1f} of {stated:.1f} seconds")
        elif self.lacks_end():
            self.damaged("its end is missing")

    def has_second_mp4(self) -> bool:
        if isinstance(self.origin, PipeReader):
            return self.origin.walker.mp4_headers > 1
        return "mp4" in self.format_name and looked_at(self.path, has_second_header)

    def lacks_end(self) -> bool:
        if isinstance(self.origin, PipeReader):
            return self.origin.walker.owed > 0
        if isinstance(self.origin, ChainedFile):
            return looked_at(self.origin.paths[-1], is_cut_fragment)
        return is_cut_short(self.path, self.format_name)

    def finish_transport(self, size: int) -> None:
        if all(size % each for each in STRIDES):
            self.damaged("its last packet is incomplete")
        is_alone = len(self.container.streams.video) == 1
        goes_on = is_alone and has_video_after(self.path, self.last_video.start)
        if goes_on or size - self.last_video.stop > max(UNREAD_BYTES, size // 10):
            start = (self.video.start_time or 0) * fraction(self.video.time_base)
            seconds = float(self.ends.get(self.video.index, start) - start)
            self.notify(
                Loss(f"the video track ends after {seconds:.1f} seconds; the rest of the source has other tracks")
            )
