"""Writes excerpts one after another into a new file."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from fractions import Fraction
from itertools import count, islice

import numpy as np

from obvc.bitstream import limits
from obvc.bitstream.audio import Audio, trimmed, write_audio
from obvc.bitstream.chunks import AUDIO, METADATA, PARAMETERS, SEGMENT, SPRITE, TIMED_TEXT
from obvc.bitstream.errors import ObvcError, check
from obvc.bitstream.header import LARGEST_TERM, Header
from obvc.bitstream.metadata import Label, Metadata, write_metadata
from obvc.bitstream.objects import Passage
from obvc.bitstream.packed_substream import PackedSubstream, shown_sprites
from obvc.bitstream.segment_chunk import write_segment_chunk
from obvc.bitstream.sprite_chunk import read_sprite_header, write_sprite_header
from obvc.bitstream.timed_text import write_timed_text
from obvc.bitstream.wire import Cursor, blob, numbers
from obvc.bitstream.writer import Writer
from obvc.core.times import MICROSECONDS, common_base
from obvc.decoder.stream import Stream
from obvc.editing.excerpt import Excerpt
from obvc.media.metadata.tags import MILLISECOND

CUES_A_CHUNK = 1024


def first_showings(excerpt: Excerpt) -> dict[int, int]:
    """Returns by id the first frame of the excerpt that shows each sprite, counted from its start."""
    firsts: dict[int, int] = {}
    for segment in excerpt.segments():
        shift = (excerpt.place_of(segment.start) or 0) - segment.start
        for index, substream in enumerate(segment.substreams):
            names = substream.head.sprites
            if firsts.keys() >= set(names):
                continue
            numbers = segment.numbers(index)
            shown = shown_sprites(substream)[1] if len(names) > 1 else np.zeros(substream.pictures, int)
            places, first = np.unique(shown[segment.pictures[numbers - segment.start]], return_index=True)
            for place, number in zip(places.tolist(), numbers[first].tolist()):
                firsts.setdefault(names[place], number + shift)
    return firsts


class SharedCopier:
    """Writes each chunk when a segment first names it. Only its chunk header changes."""

    def __init__(
        self, excerpt: Excerpt, writer: Writer, start: int, unshown_ids: Iterator[int], parameter_ids: Iterator[int]
    ) -> None:
        """`start` is the number that the excerpt's first frame gets."""
        self.excerpt = excerpt
        self.writer = writer
        self.shown_ids = {name: start + frame for name, frame in first_showings(excerpt).items()}
        self.unshown_ids = unshown_ids
        self.parameter_ids = parameter_ids
        self.copied: dict[tuple[bytes, int], int] = {}  # the new id, by tag and old id

    def renamed(self, substream: PackedSubstream, earlier_cameras: int) -> PackedSubstream:
        """Returns the substream with the new ids."""
        head = substream.head
        sprites = tuple(self.sprite(name, earlier_cameras) for name in head.sprites)
        parameters = None if head.parameters is None else self.parameters(head.parameters)
        return replace(substream, head=head._replace(sprites=sprites, parameters=parameters))

    def sprite(self, name: int, earlier_cameras: int, depth: int = 0) -> int:
        check(depth <= limits.REFERENCE_DEPTH, "a sprite rests on too many others")
        if (SPRITE, name) not in self.copied:
            cursor = Cursor(self.excerpt.content_of(SPRITE, name))
            head = read_sprite_header(cursor.blob())
            if head.reference is not None:
                head = head._replace(reference=self.sprite(head.reference, earlier_cameras, depth + 1))
            new = self.shown_ids[name] if name in self.shown_ids else next(self.unshown_ids)
            head = head._replace(id=new, camera=head.camera + earlier_cameras if head.camera else 0)
            self.writer.add(SPRITE, blob(write_sprite_header(head)) + cursor.rest())
            self.copied[SPRITE, name] = new
        return self.copied[SPRITE, name]

    def parameters(self, name: int) -> int:
        if (PARAMETERS, name) not in self.copied:
            cursor = Cursor(self.excerpt.content_of(PARAMETERS, name))
            cursor.blob()
            self.copied[PARAMETERS, name] = next(self.parameter_ids)
            self.writer.add(PARAMETERS, blob(numbers(self.copied[PARAMETERS, name])) + cursor.rest())
        return self.copied[PARAMETERS, name]


def joined_header(excerpts: Sequence[Excerpt]) -> Header:
    """Returns the header that suits all excerpts, or raises an ObvcError that says how they differ."""
    first = excerpts[0].stream
    for stream in (excerpt.stream for excerpt in excerpts):
        if stream.size != first.size:
            raise ObvcError("{} is {}x{}, but {} is {}x{}".format(stream.name, *stream.size, first.name, *first.size))
        if replace(stream.header, rate=first.header.rate, time_base=first.header.time_base) != first.header:
            raise ObvcError(f"{stream.name} differs from {first.name} in its depth, colour, rotation or pixel aspect")
    time_base = common_base([excerpt.stream.header.time_base for excerpt in excerpts])
    if time_base.denominator > LARGEST_TERM:
        raise ObvcError("these files count time in ticks that have no common measure")
    return replace(first.header, time_base=time_base)


def joined_labels(kind: str, streams: Sequence[Stream]) -> tuple[Label, ...]:
    """Returns the tracks of audio or subtitles. A file may lack the later ones, but must not code them otherwise."""
    labels: list[Label] = []
    for stream in streams:
        for index, label in enumerate(getattr(stream.metadata, kind)):
            if index == len(labels):
                labels.append(label)
            elif (label.codec, label.setup) != (labels[index].codec, labels[index].setup):
                raise ObvcError(f"{stream.name}: its {kind} track {index + 1} is coded unlike that of the files before")
    return tuple(labels)


def renumbered(passage: Passage, earlier_tracks: int) -> Passage:
    verdict = passage.verdict
    if verdict and verdict.joins is not None:
        verdict = verdict._replace(joins=verdict.joins + earlier_tracks)
    return replace(passage, track=passage.track + earlier_tracks, verdict=verdict)


class Joiner:
    """Renumbers frames, sprites, cameras and tracks, so that those of each excerpt follow the ones before."""

    def __init__(self, writer: Writer, replaces: bool = False) -> None:
        """`replaces` says that the new file takes the place of its source, and so keeps all its tags."""
        self.writer = writer
        self.replaces = replaces
        self.time_base = writer.header.time_base
        self.frames = 0
        self.cameras = 0
        self.tracks = 0
        self.unshown = count(-1, -1)  # ids for sprites that no frame shows
        self.parameter_ids = count()
        self.last_packets: dict[int, Fraction] = {}  # by audio track, the second at which its last packet starts

    def write(self, excerpts: Sequence[Excerpt]) -> None:
        shifts = []  # seconds that are added to the times of each
        end = Fraction(0) if excerpts[0].span.start else excerpts[0].start  # sound may come before the first frame
        for excerpt in excerpts:
            shifts.append(end - excerpt.start)
            end += excerpt.end - excerpt.start
        self.write_metadata(excerpts, shifts)
        for excerpt, shift in zip(excerpts, shifts):
            cues = excerpt.cues(shift, self.frames)
            while batch := list(islice(cues, CUES_A_CHUNK)):
                self.writer.add(TIMED_TEXT, write_timed_text(batch))
            starts_freely = excerpt is excerpts[0] and not excerpt.span.start
            ends_freely = excerpt is excerpts[-1] and excerpt.span.stop == excerpt.stream.frames
            times = None if starts_freely else excerpt.start, None if ends_freely else excerpt.end
            self.write_segments(excerpt, shift, self.audio_of(excerpt, *times, shift))
        self.writer.finish()

    def write_metadata(self, excerpts: Sequence[Excerpt], shifts: list[Fraction]) -> None:
        chapters = []
        for excerpt, shift in zip(excerpts[1:], shifts[1:]):
            later = round((excerpt.start + shift) / MILLISECOND)
            chapters += [replace(each, start=each.start + later) for each in excerpt.metadata(excerpt.start).chapters]
        first = excerpts[0].metadata(-shifts[0])
        streams = [excerpt.stream for excerpt in excerpts]
        labels = joined_labels("audio", streams), joined_labels("subtitles", streams)
        tags = streams[0].metadata.tags | first.tags if self.replaces else first.tags
        metadata = Metadata(tags, (*first.chapters, *chapters)[: limits.CHAPTERS], *labels)
        if metadata != Metadata():
            self.writer.add(METADATA, write_metadata(metadata))

    def audio_of(
        self, excerpt: Excerpt, start: Fraction | None, end: Fraction | None, shift: Fraction
    ) -> Iterator[Audio]:
        """Yields the packets between two seconds, shifted. At a join, one that lies mostly before it is left out."""
        joined = set(self.last_packets)
        for audio in excerpt.audio():
            if not (part := trimmed(audio, start, end, shift)):
                continue
            packets = part.packets
            if audio.track in joined and start is not None:
                join, last = (time / audio.time_base for time in (start + shift, self.last_packets[audio.track]))
                packets = tuple(each for each in packets if each.start + each.end > 2 * join and each.start > last)
            if packets:
                self.last_packets[audio.track] = packets[-1].start * audio.time_base
                yield replace(part, packets=packets)

    def write_segments(self, excerpt: Excerpt, shift: Fraction, audio: Iterator[Audio]) -> None:
        """Writes each segment after the sprites, parameters and audio that it needs."""
        stream = excerpt.stream
        scale = int(stream.header.time_base / self.time_base)
        shared = SharedCopier(excerpt, self.writer, self.frames, self.unshown, self.parameter_ids)
        cameras, tracks = self.cameras, self.tracks
        sound = next(audio, None)
        for segment in excerpt.segments():
            ticks = segment.ticks * scale + int(shift / self.time_base)
            if np.diff(ticks).max() >= limits.INTEGER:
                raise ObvcError(f"{stream.name}: a pause is too long for the finer ticks of the other files")
            is_last = segment.start + segment.frames == excerpt.span.stop
            while sound and (is_last or sound.packets[0].start * sound.time_base < int(ticks[-1]) * self.time_base):
                self.writer.add(AUDIO, write_audio(sound))
                sound = next(audio, None)
            with stream.at(stream.entries(range(segment.start, segment.start + 1))[0]):
                substreams = tuple(shared.renamed(each, cameras) for each in segment.substreams)
            segment = replace(
                segment,
                start=self.frames,
                ticks=ticks,
                substreams=substreams,
                cameras=np.where(segment.cameras > 0, segment.cameras + cameras, 0),
                clock=None if segment.clock is None else segment.clock - round(shift * MICROSECONDS),
                passages=tuple(renumbered(each, tracks) for each in segment.passages),
            )
            self.writer.add(SEGMENT, write_segment_chunk(segment))
            self.frames += segment.frames
            self.cameras = max(self.cameras, int(segment.cameras.max()))
            joined = (each.verdict.joins or 0 for each in segment.passages if each.verdict)
            self.tracks = max([self.tracks, *joined, *(each.track for each in segment.passages)])
