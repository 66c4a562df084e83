"""The adapter for files of versions 1 and 2. Nothing above it asks for a file's version."""

from collections import Counter
from collections.abc import Callable, Iterator
from functools import cache, cached_property
from itertools import repeat

import numpy as np

from obvc.bitstream import limits
from obvc.bitstream.allowance import Cost
from obvc.bitstream.background import Sprite
from obvc.bitstream.boxes import NO_BOXES, Boxes
from obvc.bitstream.budget import Budget, costs_of
from obvc.bitstream.chunks import AUDIO, METADATA, SPRITE, TIMED_TEXT, Entry
from obvc.bitstream.container import Reader
from obvc.bitstream.errors import FormatError, ObvcError, check
from obvc.bitstream.interleaved_segment import InterleavedSegment
from obvc.bitstream.old_formats import OldWriter, ParsedSegment, read_first_tick
from obvc.bitstream.sprite_chunk import header_of
from obvc.bitstream.substream import Substream
from obvc.bitstream.timed_text import CAPTIONS
from obvc.core.cache import Cache
from obvc.core.picture import Picture
from obvc.core.times import microseconds_of
from obvc.decoder.references import decoded_area, with_references
from obvc.decoder.segment_facts import SegmentFacts, append_run, listed_runs, runs_of
from obvc.decoder.segments import Segments
from obvc.decoder.sprites import decode_sprite
from obvc.decoder.stream import Stream
from obvc.decoder.summary import Summary
from obvc.media.audio.containers import audio_parts, contained_packets
from obvc.media.audio.stored import Packets
from obvc.media.metadata.tags import recording_date
from obvc.texture.framing import is_picture

RECENT_CHUNKS = 32  # of versions 1 and 2, whose sprites stay parsed
UPGRADE_ADVICE = "to bring it up to date, decode it with --lossless to .mkv and encode that"
PARSING_COSTS = Cost.SPRITES, Cost.FIELD_NODES, Cost.MASK_CELLS, Cost.OVERLAY_PIXELS, Cost.RUNS


class OldSegments(Segments):
    """Reads the segments of versions 1 and 2, which hold their own sprites, and which no index describes."""

    def __init__(self, reader: Reader, budget: Budget) -> None:
        self.reader = reader
        self.budget = budget
        self.header = reader.header
        self.places = {}
        self.known: dict[Entry, list[SegmentFacts]] = {}
        self.recent = Cache[Entry, dict[int, Sprite]](RECENT_CHUNKS)

    def timing(self, entry: Entry) -> InterleavedSegment[Substream]:
        self.budget.require_room(PARSING_COSTS)
        parsed = ParsedSegment.read(self.reader.read(entry)[1], self.header)
        facts = old_facts_of(parsed)
        costs = sum(map(costs_of, parsed.interleaved.substreams), Counter({Cost.RUNS: listed_runs(facts)}))
        self.budget.spend(entry, costs)
        self.known[entry] = facts
        self.recent.get(entry, lambda: sprites_by_id(parsed.interleaved))
        return parsed.interleaved

    def whole(self, entry: Entry) -> InterleavedSegment[Substream]:
        segment = with_references(self.timing(entry), self.find_sprite)
        area = sum(decoded_area(sprite) for each in segment.substreams for sprite in each.sprites)
        self.budget.spend(entry, {Cost.SPRITE_PIXELS: area})
        return segment

    def first_tick(self, entry: Entry) -> tuple[int, int | None]:
        return read_first_tick(self.reader.read(entry)[1]), None

    def facts(self, entry: Entry) -> list[SegmentFacts]:
        if entry not in self.known:
            self.timing(entry)
        return self.known[entry]

    def has_all_for(self, entry: Entry) -> bool:
        return True

    def crf(self, entry: Entry) -> None:
        return None

    def sprite(self, name: int, entry: Entry) -> Sprite:
        return sprites_by_id(self.whole(entry))[name]

    def picture(self, sprite: Sprite) -> Picture:
        return decode_sprite(sprite)

    def find_sprite(self, name: int) -> Sprite:
        """Returns the sprite with that id, from the chunk that holds the frame of that number."""
        entry = self.reader.segment_at(name)
        if entry is None:
            raise FormatError(f"it needs sprite {name}, which is lost")
        try:
            if entry not in self.recent:
                self.timing(entry)
        except FormatError as error:
            raise FormatError(f"it needs sprite {name} from {self.reader.describe(entry)}: {error}") from None
        sprites = self.recent.get(entry, dict)
        check(name in sprites, f"it needs sprite {name}, which does not exist")
        return sprites[name]


def sprites_by_id(interleaved: InterleavedSegment[Substream]) -> dict[int, Sprite]:
    """Of two sprites with one id, the later counts."""
    return {sprite.id: sprite for substream in interleaved.substreams for sprite in substream.sprites}


def old_facts_of(parsed: ParsedSegment) -> list[SegmentFacts]:
    """Returns the facts of a segment of version 1 or 2."""
    interleaved = parsed.interleaved
    facts = []
    for index, (segment, sizes) in enumerate(zip(interleaved.substreams, parsed.sizes)):
        numbers = interleaved.numbers(index)
        cameras: dict[int, list[range]] = {}
        for camera, number in zip(interleaved.cameras[numbers - interleaved.start].tolist(), numbers.tolist()):
            if camera:
                append_run(cameras.setdefault(camera, []), range(number, number + 1))
        key_frame = next((len(unit) for unit in segment.layer if is_picture(segment.texture, unit)), 0)
        facts.append(
            SegmentFacts(
                runs=runs_of(numbers),
                ticks=int(np.diff(interleaved.ticks)[numbers - interleaved.start].sum()),
                mode=segment.mode,
                texture=segment.texture,
                sprites=[header_of(sprite, 0) for sprite in segment.sprites],
                outlines=bool(segment.outlines),
                cameras=cameras,
                restart=sizes["sprites"] // len(segment.sprites) if segment.sprites else key_frame,
                sizes=sizes,
            )
        )
    return facts


class OldStream(Stream):
    """A file with one date, with its sound in ordinary containers, and without tracks."""

    allowances = limits.OLD_FILE_ALLOWANCES
    holds_tracks = False
    writer_type = OldWriter

    def open_segments(self, budget: Budget) -> Segments:
        return OldSegments(self.reader, budget)

    def require_latest_format(self, lack: str) -> None:
        raise ObvcError(f"{self.name} has format {self.header.version}, which {lack}; {UPGRADE_ADVICE}")

    @cached_property
    def by_tag(self) -> dict[bytes, list[Entry]]:
        """Version 1 knows only audio beside its segments. Metadata count only as the first or last chunk."""
        entries = super().by_tag
        ends = self.reader.entries[0], self.reader.entries[-1]
        entries[METADATA] = [entry for entry in entries[METADATA] if entry in ends]
        entries[SPRITE] = []
        if self.header.version == 1:
            entries[TIMED_TEXT] = entries[METADATA] = []
        return entries

    @cached_property
    def clock(self) -> int | None:
        date = recording_date(self.metadata.tags)
        return microseconds_of(date) if date else None

    def segment_start(self, entry: Entry) -> tuple[int, int | None]:
        return super().segment_start(entry)[0], self.clock

    def clocks(self) -> Iterator[int | None]:
        return repeat(self.clock, len(self.reader.segments))

    def boxes(self, entry: Entry) -> Boxes:
        return NO_BOXES

    @cached_property
    def tracks_of_chunks(self) -> Callable[[Entry], list[int]]:
        """Gives the track of an audio chunk, or none if that is damaged."""
        return cache(lambda entry: [parts[1] for parts in self.parsed([entry], audio_parts)])

    def audio_entries(self, span: range) -> list[tuple[Entry, int]]:
        entries = (entry for entry in self.side_entries(span) if entry.tag == AUDIO)
        return [(entry, track) for entry in entries for track in self.tracks_of_chunks(entry)]

    def audio_packets(self, span: range, track: int) -> Packets:
        for content in self.audio(span, track):
            yield from contained_packets(content)

    def summary(self) -> Summary:
        """No index describes the chunks, so every one is read and checked."""
        summary = super().summary()
        self.check_chunks(self.side_entries(self.span()))
        list(self.cues(CAPTIONS))
        summary.clock = self.clock
        return summary
