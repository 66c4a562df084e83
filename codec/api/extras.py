"""Gathers what goes with some of a file's frames into an output: audio, subtitles, captions, chapters and tags."""

from collections.abc import Callable, Iterator
from fractions import Fraction
from functools import partial

from obvc.bitstream.timed_text import CAPTIONS, Cue
from obvc.decoder.stream import Stream
from obvc.decoder.timeline import Timeline, end_time
from obvc.media.audio.audio_track import AudioTrack
from obvc.media.metadata.subtitles import SubtitleTrack, cues_between
from obvc.media.metadata.tags import part_of, recording_date, with_date
from obvc.media.outputs.muxing import Extras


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
        AudioTrack(labels.get(track), partial(stream.audio_packets, span, track), start if span.start else None, end)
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
