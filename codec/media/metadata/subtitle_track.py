"""Stored subtitles into an output."""

from collections.abc import Iterable
from fractions import Fraction

import av

from obvc.bitstream.metadata import Label
from obvc.bitstream.timed_text import Cue
from obvc.core.notices import Notify
from obvc.media.ffmpeg.frames import padded_packet
from obvc.media.ffmpeg.packets import REFUSALS
from obvc.media.ffmpeg.templates import SUBTITLE_TRACK, add_track
from obvc.media.metadata.subtitles import MATROSKA_IDS, TEXT_IDS, as_mp4_text
from obvc.media.metadata.tags import MILLISECOND, apply_label

ASS_HEADER = b"[Script Info]\nScriptType: v4.00+\n"  # FFmpeg's encoder of MP4 text does not open without one


class SubtitleTrack:
    """Stored subtitles on their way into an output file. The cues are on its clock."""

    def __init__(self, label: Label, cues: Iterable[Cue]) -> None:
        self.label = label
        self.cues = iter(cues)
        self.next: Cue | None = None

    def attach(self, container: av.container.OutputContainer, notify: Notify) -> None:
        self.container = container
        codec = self.label.codec
        is_matroska = container.format.name == "matroska"
        if codec not in (MATROSKA_IDS if is_matroska else TEXT_IDS):
            notify(f"this container cannot hold {codec} subtitles" + ("; .mkv can" if codec in MATROSKA_IDS else ""))
            return
        try:
            if is_matroska:
                self.stream = add_track(container, SUBTITLE_TRACK, MATROSKA_IDS[codec], self.label.setup)
            else:
                self.stream = container.add_stream("mov_text", time_base=MILLISECOND)
                self.stream.codec_context.subtitle_header = ASS_HEADER
                self.cues = as_mp4_text(codec, self.cues)
        except REFUSALS:
            notify(f"the {codec} subtitles are damaged and are left out")
            return
        if codec == "ass" and not is_matroska:
            notify("this container keeps the subtitles' words but not their styles; .mkv keeps both")
        apply_label(self.stream, self.label)
        self.next = next(self.cues, None)

    def write_until(self, seconds: Fraction | None) -> None:
        """Writes the cues that start by then or, with None, the rest."""
        while (cue := self.next) and (seconds is None or cue.start * MILLISECOND <= seconds):
            self.next = next((later for later in self.cues if later.start >= cue.start), None)
            packet = padded_packet(cue.data)
            packet.pts = packet.dts = cue.start
            packet.duration = min(cue.length, 1 << 30)
            packet.time_base = MILLISECOND
            packet.is_keyframe = True
            packet.stream = self.stream
            if cue.data:
                self.container.mux(packet)
