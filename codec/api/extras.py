"""Gathers what goes with some of a file's frames into an output: audio, subtitles, captions, chapters and tags."""

from collections.abc import Callable, Iterator
from dataclasses import replace
from fractions import Fraction
from functools import partial

from obvc.api.sound import audio_packets
from obvc.bitstream.timed_text import CAPTIONS, Cue
from obvc.decoder.stream import Stream
from obvc.decoder.timeline import Timeline
from obvc.media.audio.audio_track import AudioTrack
from obvc.media.metadata.subtitle_track import SubtitleTrack
from obvc.media.metadata.tags import MILLISECOND, part_of, recording_date, with_date
from obvc.media.outputs.extras import Extras


def end_time(stream: Stream, span: range) -> Fraction | None:
    """Returns the second at which these frames end, or None if they run to the end of the file."""
    if span.stop >= stream.frames:
        return None
    entry = stream.entries(span)[-1]
    return int(stream.timing(entry).ticks[min(span.stop - entry.start, entry.frames)]) * stream.header.time_base


def cues_between(cues: Iterator[Cue], start: Fraction, end: Fraction | None) -> Iterator[Cue]:
    """Yields the cues that show between two seconds, with the first as zero."""
    zero = round(start / MILLISECOND)
    for cue in cues:
        hidden = max(zero - cue.start, 0)
        if (not hidden or hidden < cue.length) and (end is None or cue.start * MILLISECOND < end):
            yield replace(cue, start=cue.start + hidden - zero, length=cue.length - hidden)


def captions_by_frame(cues: Iterator[Cue]) -> Callable[[int], bytes]:
    """Returns what gives the captions of frames that are asked for in rising order."""
    cue = next(cues, None)

    def captions(number: int) -> bytes:
        nonlocal cue
        while cue and cue.start < number:
            cue = next(cues, None)
        return cue.data if cue and cue.start == number else b""

    return captions


def extras_of(stream: Stream, span: range, first_tick: int, audio: bool) -> Extras:
    metadata = stream.metadata
    start = first_tick * stream.header.time_base if span.start else Fraction(0)
    end = end_time(stream, span)
    labels = dict(enumerate(metadata.audio))
    sounds = [
        AudioTrack(labels.get(track), partial(audio_packets, stream, span, track), start if span.start else None, end)
        for track in (stream.audio_tracks(span) if audio else ())
    ]
    subtitles = [
        SubtitleTrack(label, cues_between(stream.cues(track), start, end))
        for track, label in enumerate(metadata.subtitles, 1)
    ]
    part = part_of(metadata, start, end, span.start, stream.header.rate)
    if (date := Timeline(stream).date_at(stream.entries(span)[0], start)) and (
        span.start or not recording_date(part.tags)
    ):
        part = with_date(part, date)
    return Extras(part, [*sounds, *subtitles], captions_by_frame(stream.cues(CAPTIONS)))
