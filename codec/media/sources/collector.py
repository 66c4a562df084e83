"""Takes what a source holds beside its pictures, a window at a time. Audio is copied wherever it can be."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from fractions import Fraction

from obvc.bitstream import limits
from obvc.bitstream.chunks import AUDIO, METADATA, TIMED_TEXT, Chunk
from obvc.bitstream.metadata import Metadata, write_metadata
from obvc.bitstream.timed_text import CAPTIONS, Cue, write_timed_text
from obvc.core.frames import Window
from obvc.core.times import date_of
from obvc.media.metadata.tags import MILLISECOND, part_of, with_date
from obvc.media.sources.audio_collector import AudioCollector
from obvc.media.sources.source import Source

LONGEST_AUDIO_CHUNK = 10  # seconds


@dataclass(frozen=True)
class FileStart:
    """Where in its source a file of `--split` starts."""

    frame: int = 0
    tick: int = 0
    clock: int | None = None  # microseconds from 1970 to that tick
    tags: Mapping[str, str] = field(default_factory=dict)  # that the file gets beside the source's


class Collector:
    """Turns a source's audio, timed text and metadata into chunks."""

    def __init__(self, source: Source, audio_bitrate: float | None, keeps_tags: bool, chunk_seconds: float) -> None:
        """An audio chunk lasts at most `chunk_seconds`, so that damage stays local. 0 leaves that open."""
        self.chunk_seconds = Fraction(str(min(chunk_seconds or math.inf, LONGEST_AUDIO_CHUNK)))
        self.source = source
        self.audio_bitrate = audio_bitrate
        self.keeps_tags = keeps_tags
        self.sounds: list[AudioCollector] = []
        self.begin_file(FileStart())

    def begin_file(self, start: FileStart) -> None:
        self.start = start
        self.origin = self.source.clock.origin + start.tick * self.source.header.time_base  # the source's second
        self.written = Metadata()

    def take(self, window: Window, goes_on: bool = False) -> tuple[list[Chunk], list[Chunk]]:
        """Returns the chunks that go before a window's segments, and those that go after.

        `goes_on` says that the source goes on in another file, after this one's last window.
        """
        source = self.source
        seconds = int(window.ticks[-1]) * source.header.time_base
        end = self.origin + seconds
        chunks = [(AUDIO, content) for content in self.take_sound(end, window.last and not goes_on)]
        cut = end if window.last and (goes_on or source.input_options.frames) else None
        if cues := self.take_cues(None if cut is None else (window.start + window.count, seconds)):
            chunks.append((TIMED_TEXT, write_timed_text(cues)))
        has_new_setup = tuple(sound.label for sound in self.sounds) != self.written.audio
        before = self.changed_metadata(cut) if has_new_setup or not window.start else []
        return before + chunks, self.changed_metadata(cut) if window.last else []

    def take_sound(self, end: Fraction, is_last: bool) -> list[bytes]:
        source = self.source
        if is_last and source.input.sounds:
            source.input.read_audio_until(end)
        source.clock_new_sounds()
        for track in range(len(self.sounds), len(source.input.sounds)):
            self.sounds.append(AudioCollector(source, track, self.audio_bitrate, self.chunk_seconds))
        return [content for sound in self.sounds for content in sound.take(self.origin, end, is_last)]

    def take_cues(self, end: tuple[int, Fraction] | None) -> list[Cue]:
        """Returns the cues on the file's clock. Those from its last frame and second on wait for the next file."""
        source = self.source
        source.take_cues()
        shift = round(self.start.tick * source.header.time_base / MILLISECOND)
        taken, waiting = [], []
        for cue in source.cues:
            start = cue.start - (self.start.frame if cue.track == CAPTIONS else shift)
            if end and start >= (end[0] if cue.track == CAPTIONS else end[1] / MILLISECOND):
                waiting.append(cue)
            elif start >= 0 or start + cue.length > 0:
                taken.append(replace(cue, start=max(start, 0), length=cue.length + min(start, 0)))
        source.cues[:] = waiting
        return taken

    def changed_metadata(self, end: Fraction | None) -> list[Chunk]:
        """Returns a chunk with the metadata up to that second, unless the file has them already."""
        source = self.source
        tags = source.input.tags if self.keeps_tags else {}
        labels = tuple(sound.label for sound in self.sounds), tuple(source.input.subtitles)
        whole = Metadata(tags, tuple(source.input.chapters), *labels)
        metadata = part_of(whole, self.origin, end, source.input_options.seek + self.start.frame, source.header.rate)
        clock = source.first_clock if self.start.clock is None and source.moves_date else self.start.clock
        if self.keeps_tags and clock is not None:
            metadata = with_date(metadata, date_of(clock))
        metadata = replace(metadata, tags=dict([*self.start.tags.items(), *metadata.tags.items()][: limits.TAGS]))
        if metadata == self.written:
            return []
        self.written = metadata
        return [(METADATA, write_metadata(metadata))]
