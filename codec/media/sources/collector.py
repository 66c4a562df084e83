"""Takes what a source holds beside its pictures, a window at a time. Audio is copied wherever it can be."""

import math
from fractions import Fraction

from obvc.bitstream.chunks import AUDIO, METADATA, TIMED_TEXT, Chunk
from obvc.bitstream.metadata import Metadata, write_metadata
from obvc.bitstream.timed_text import CAPTIONS, write_timed_text
from obvc.core.frames import Window
from obvc.core.times import date_of
from obvc.media.metadata.tags import MILLISECOND, part_of, with_date
from obvc.media.sources.audio_collector import AudioCollector
from obvc.media.sources.source import Source

LONGEST_AUDIO_CHUNK = 10  # seconds


class Collector:
    """Turns a source's audio, timed text and metadata into chunks."""

    def __init__(self, source: Source, audio_bitrate: float | None, keeps_tags: bool, chunk_seconds: float) -> None:
        """An audio chunk lasts at most `chunk_seconds`, so that damage stays local. 0 leaves that open."""
        self.chunk_seconds = Fraction(str(min(chunk_seconds or math.inf, LONGEST_AUDIO_CHUNK)))
        self.source = source
        self.audio_bitrate = audio_bitrate
        self.keeps_tags = keeps_tags
        self.sounds: list[AudioCollector] = []
        self.written = Metadata()

    def take(self, window: Window) -> tuple[list[Chunk], list[Chunk]]:
        """Returns the chunks that go before a window's segments, and those that go after."""
        source = self.source
        seconds = int(window.ticks[-1]) * source.header.time_base
        end = source.clock.origin + seconds
        if window.last and source.input.sounds:
            source.input.read_audio_until(end)
        source.clock_new_sounds()
        for track in range(len(self.sounds), len(source.input.sounds)):
            self.sounds.append(AudioCollector(source, track, self.audio_bitrate, self.chunk_seconds))
        chunks = [(AUDIO, content) for sound in self.sounds for content in sound.take(end, window.last)]
        source.take_cues()
        cut = end if window.last and source.input_options.frames else None
        last_time = math.inf if cut is None else seconds / MILLISECOND
        if cues := [cue for cue in source.cues if cue.track == CAPTIONS or cue.start < last_time]:
            chunks.append((TIMED_TEXT, write_timed_text(cues)))
        source.cues.clear()
        has_new_setup = tuple(sound.label for sound in self.sounds) != self.written.audio
        before = self.changed_metadata(cut) if has_new_setup or not window.start else []
        return before + chunks, self.changed_metadata(cut) if window.last else []

    def changed_metadata(self, end: Fraction | None) -> list[Chunk]:
        """Returns a chunk with the metadata up to that second, unless the file has them already."""
        source = self.source
        tags = source.input.tags if self.keeps_tags else {}
        labels = tuple(sound.label for sound in self.sounds), tuple(source.input.subtitles)
        whole = Metadata(tags, tuple(source.input.chapters), *labels)
        metadata = part_of(whole, source.clock.origin, end, source.input_options.seek, source.header.rate)
        if source.moves_date and self.keeps_tags and source.first_clock is not None:
            metadata = with_date(metadata, date_of(source.first_clock))
        if metadata == self.written:
            return []
        self.written = metadata
        return [(METADATA, write_metadata(metadata))]
