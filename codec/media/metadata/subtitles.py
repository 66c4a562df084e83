"""Subtitles from a source, and into an output. They are kept as Matroska stores them, or else as text."""

import html
import math
import re
from collections.abc import Iterable, Iterator
from dataclasses import replace
from fractions import Fraction
from itertools import chain
from typing import Any

import av

from obvc.bitstream import limits
from obvc.bitstream.metadata import Label
from obvc.bitstream.timed_text import Cue
from obvc.core.notices import Notify
from obvc.media.ffmpeg.frames import padded_packet
from obvc.media.ffmpeg.packets import REFUSALS, end_of, start_of
from obvc.media.ffmpeg.templates import SUBTITLE_TRACK, add_track
from obvc.media.metadata.tags import MILLISECOND, apply_label, label_of

TEXT_IDS = {"subrip": "S_TEXT/UTF8", "ass": "S_TEXT/ASS", "webvtt": "D_WEBVTT/SUBTITLES"}
PICTURE_IDS = {"hdmv_pgs_subtitle": "S_HDMV/PGS", "dvd_subtitle": "S_VOBSUB", "dvb_subtitle": "S_DVBSUB"}
MATROSKA_IDS = TEXT_IDS | PICTURE_IDS
ASS_FIELDS = 8  # before the text of an event
LONGEST_MP4_TEXT = 2048  # bytes
MOST_TOGETHER = 7  # earlier cues that are still shown with a new one
OPEN_ENDED = 5000  # milliseconds that text is shown for if it states no end
TimedData = tuple[Fraction, Fraction, bytes]  # a start and a length in seconds, and the data

ASS_HEADER = b"[Script Info]\nScriptType: v4.00+\n"  # FFmpeg's encoder of MP4 text does not open without one


def subtitle_label(stream: Any) -> Label | None:
    """Returns how a track is stored, or None if it cannot be."""
    if stream.codec_context is None or len(stream.codec_context.extradata or b"") > limits.SETUP_BYTES:
        return None
    label = label_of(stream)
    if label.codec in MATROSKA_IDS:
        return replace(label, setup=stream.codec_context.extradata or b"")
    return replace(label, codec="subrip") if stream.codec_context.codec.text_sub else None


def from_ass(event: bytes) -> str:
    """Returns the text of an ASS event, with bold, italic and underline as SubRip marks them."""
    text = event.decode(errors="replace").split(",", ASS_FIELDS)[-1]
    text = re.sub(r"\{\\([biu])([01])\}", lambda mark: f"<{'/' * (mark[2] == '0')}{mark[1]}>", text)
    return re.sub(r"\\[Nn]", "\n", re.sub(r"\{[^{}]*\}", "", text)).replace("\\h", " ")


def timed_data(packet: av.Packet, notify: Notify) -> Iterator[TimedData]:
    """Yields what is stored of a source's packet."""
    context: Any = packet.stream.codec_context
    start = start_of(packet)
    if context.codec.canonical_name in MATROSKA_IDS:
        yield start, end_of(packet) - start, bytes(packet)
        return
    try:
        decoded = context.decode2(packet)
    except av.FFmpegError:
        notify("some subtitles are damaged and are left out")
        return
    if decoded and (text := "\n".join(from_ass(part.ass) for part in decoded).strip()):
        if context.name == "cc_dec":  # it knows a caption's time only once the next one comes
            yield Fraction(decoded.pts, av.time_base), decoded.end_display_time * MILLISECOND, text.encode()
        else:
            yield start, end_of(packet) - start, text.encode()


def plain_text(codec: str, data: bytes) -> str:
    """Strips the markup. pysubs2 would take the middle of `a<b and c>d` for a tag, and leave WebVTT's entities in."""
    text = data.decode(errors="replace")
    if codec == "ass":
        return re.sub(r"</?[biu]>", "", from_ass(data))
    if codec == "webvtt":
        return html.unescape(re.sub(r"<[^<>]*>", "", text))
    return re.sub(r"(?i)</?(?:[bius]|font\b[^<>]*)>|\{\\[^{}]*\}", "", text)


def end_of_cue(cue: Cue) -> int:
    return cue.start + (cue.length or OPEN_ENDED)


def without_overlaps(cues: Iterable[Cue]) -> Iterator[tuple[int, int, list[Cue]]]:
    """Yields the start and end of each stretch in which the same cues show, and those cues."""
    showing: list[Cue] = []
    now = 0
    for cue in chain(cues, [None]):
        limit = math.inf if cue is None else cue.start
        while (showing := [each for each in showing if end_of_cue(each) > now]) and now < limit:
            end = int(min(limit, *map(end_of_cue, showing)))
            yield now, end, showing
            now = end
        if cue is not None:
            now = max(now, cue.start)
            kept = [each for each in showing if each.length or each.start == cue.start]
            showing = [*kept[-MOST_TOGETHER:], cue]


def as_mp4_text(codec: str, cues: Iterable[Cue]) -> Iterator[Cue]:
    """Yields the cues as MP4 holds them: plain text after its length, and only one at a time."""
    plain = (replace(cue, data=plain_text(codec, cue.data).encode()[:LONGEST_MP4_TEXT]) for cue in cues)
    for start, end, together in without_overlaps(plain):
        text = b"\n".join(cue.data for cue in together)[:LONGEST_MP4_TEXT]
        text = text.decode(errors="ignore").encode()
        yield Cue(together[0].track, start, end - start, len(text).to_bytes(2) + text)


def cues_between(cues: Iterator[Cue], start: Fraction, end: Fraction | None) -> Iterator[Cue]:
    """Yields the cues that show between two seconds, with the first as zero."""
    zero = round(start / MILLISECOND)
    for cue in cues:
        hidden = max(zero - cue.start, 0)
        if (not hidden or hidden < cue.length) and (end is None or cue.start * MILLISECOND < end):
            yield replace(cue, start=cue.start + hidden - zero, length=cue.length - hidden)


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
