"""The segments of an open file as records, with all that they need of other chunks."""

from contextlib import suppress
from functools import cached_property
from typing import Any

from obvc.bitstream import limits
from obvc.bitstream.allowance import Cost
from obvc.bitstream.background import Sprite
from obvc.bitstream.budget import Budget, field_nodes
from obvc.bitstream.chunks import PARAMETERS, SHARED_TAGS, SPRITE, Entry
from obvc.bitstream.container import Reader
from obvc.bitstream.errors import FormatError, check
from obvc.bitstream.interleaved_segment import InterleavedSegment
from obvc.bitstream.parameters import write_parameters
from obvc.bitstream.segment_chunk import read_segment_chunk, unpacked_segment
from obvc.bitstream.segment_header import read_segment_header
from obvc.bitstream.sprite_chunk import SpriteHeader, read_sprite_header, write_sprite
from obvc.bitstream.substream import Substream
from obvc.bitstream.units import read_units
from obvc.bitstream.wire import Cursor
from obvc.core.cache import Cache
from obvc.core.notices import Notify
from obvc.core.picture import Picture, bytes_of
from obvc.decoder.concealment import ConcealingChunks
from obvc.decoder.references import decoded_area, references_of
from obvc.decoder.segment_facts import SegmentFacts, facts_of, listed_runs
from obvc.decoder.shared_chunks import SharedChunkCache, shared_id
from obvc.decoder.sprites import decode_sprite

SPRITE_BYTES = 128 << 20  # of decoded sprites that are kept for the next segment


class Segments:
    """Reads the segments of version 3. Their chunk headers are at hand without reading the file."""

    def __init__(self, reader: Reader, budget: Budget, notify: Notify) -> None:
        self.reader = reader
        self.budget = budget
        self.header = reader.header
        self.pictures = Cache[tuple[int, bool], Picture](SPRITE_BYTES, bytes_of)
        self.places = {
            (each.tag, shared_id(each.tag, each.head)): each for each in reader.entries if each.tag in SHARED_TAGS
        }
        check(len(self.places) == sum(each.tag in SHARED_TAGS for each in reader.entries), "two chunks have one id")
        self.chunks = SharedChunkCache(self.header, self.content_of)
        if reader.salvage:
            parameters = {name for tag, name in self.places if tag == PARAMETERS}
            self.chunks = ConcealingChunks(
                self.header, self.content_of, self.sprite_headers, parameters, self.remains, notify
            )

    def content_of(self, tag: bytes, name: int) -> bytes:
        what = f"sprite {name}" if tag == SPRITE else f"parameter chunk {name}"
        check((tag, name) in self.places, f"it needs {what}, which is lost")
        entry = self.places[tag, name]
        try:
            if tag == SPRITE:
                self.check_place(SPRITE, read_sprite_header(entry.head).reference, entry)
            return self.reader.read(entry)[1]
        except FormatError as error:
            raise FormatError(f"it needs {what}: {error}") from None

    def remains(self, name: int) -> tuple[bytes, ...]:
        """Returns the units of a damaged sprite, as far as its chunk tells them."""
        for content in self.reader.salvage.damaged_contents(SPRITE) if self.reader.salvage else ():
            with suppress(FormatError):
                cursor = Cursor(content)
                if (head := read_sprite_header(cursor.blob())).id == name:
                    return read_units(cursor.take(head.picture_bytes), limits.SPRITE_UNITS)
        return ()

    def check_place(self, tag: bytes, name: int | None, user: Entry) -> None:
        """Checks that a sprite or parameters lie before a chunk that names them, as a reader of a pipe needs."""
        if name is not None and (tag, name) in self.places:
            check(self.places[tag, name].offset < user.offset, "it names a chunk that does not come before it")

    @cached_property
    def sprite_headers(self) -> dict[int, SpriteHeader]:
        return {name: read_sprite_header(entry.head) for (tag, name), entry in self.places.items() if tag == SPRITE}

    def timing(self, entry: Entry) -> InterleavedSegment[Any]:
        """Returns a segment for its times, cameras and objects alone."""
        return read_segment_chunk(self.reader.read(entry)[1], self.header)

    def whole(self, entry: Entry) -> InterleavedSegment[Substream]:
        segment = self.timing(entry)
        for substream in segment.substreams:
            self.check_place(PARAMETERS, substream.head.parameters, entry)
            for name in substream.head.sprites:
                self.check_place(SPRITE, name, entry)
        if isinstance(self.chunks, ConcealingChunks):
            self.chunks.camera = int(segment.cameras[0])
        self.budget.require_room([Cost.FIELD_NODES, Cost.SPRITE_PIXELS])
        whole = unpacked_segment(segment, self.header, self.chunks)
        self.count_sprites(entry, [sprite for each in whole.substreams for sprite in each.sprites if not sprite.is_key])
        return whole

    def count_sprites(self, entry: Entry, sprites: list[Sprite]) -> None:
        """Counts the fields of each sprite once, and its pixels whenever it has to be decoded again."""
        for sprite in sprites:
            for each in (sprite, *references_of(sprite)):
                self.budget.spend(each.id, {Cost.FIELD_NODES: field_nodes(each)})
        are_kept = sum(sprite.width * sprite.height for sprite in sprites) <= limits.KEPT_SPRITE_AREA
        kept = self.named_before(entry) if sprites and are_kept else set()
        self.budget.spend(
            entry, {Cost.SPRITE_PIXELS: sum(decoded_area(each) for each in sprites if each.id not in kept)}
        )

    def named_before(self, entry: Entry) -> set[int]:
        """Returns the ids of the sprites of the segment before, unless that is lost or damaged."""
        if before := self.reader.segment_at(entry.start - 1):
            with suppress(FormatError):
                return {name for each in read_segment_header(before.head).substreams for name in each.sprites}
        return set()

    def first_tick(self, entry: Entry) -> tuple[int, int | None]:
        """Returns the tick at which a segment starts, and its microseconds from 1970 to tick 0."""
        head = read_segment_header(entry.head)
        return head.first_tick, head.clock

    def facts(self, entry: Entry) -> list[SegmentFacts]:
        facts = facts_of(read_segment_header(entry.head), self.sprite_headers, self.header.time_base)
        if runs := listed_runs(facts):
            self.budget.spend(entry, {Cost.RUNS: runs})
        return facts

    def has_all_for(self, entry: Entry) -> bool:
        """Whether the chunks that a segment names are there."""
        for substream in read_segment_header(entry.head).substreams:
            has_parameters = substream.parameters is None or (PARAMETERS, substream.parameters) in self.places
            if not (has_parameters and all(map(self.has_sprite, substream.sprites))):
                return False
        return True

    def stand_ins(self, entry: Entry) -> dict[tuple[bytes, int], bytes]:
        """Returns by tag and id the contents that replace the lost chunks of a segment, or raises a FormatError."""
        contents = {}
        for packed, substream in zip(self.timing(entry).substreams, self.whole(entry).substreams):
            if substream.parameters and (PARAMETERS, substream.parameters.id) not in self.places:
                contents[PARAMETERS, substream.parameters.id] = write_parameters(substream.parameters)
            for name, sprite in zip(packed.head.sprites, substream.sprites):
                if not self.has_sprite(name):
                    check(sprite.is_key, f"it needs sprite {name}, which is lost")
                    contents[SPRITE, name] = write_sprite(sprite)
        return contents

    def has_sprite(self, name: int | None) -> bool:
        """Whether it is there, with those that it is predicted from."""
        for _ in range(limits.REFERENCE_DEPTH + 1):
            if name is None or name not in self.sprite_headers:
                break
            name = self.sprite_headers[name].reference
        return name is None

    def crf(self, entry: Entry) -> int | None:
        return read_segment_header(entry.head).crf

    def sprite(self, name: int, entry: Entry) -> Sprite:
        """Returns a sprite that the segment at `entry` names."""
        return self.chunks.sprite(name)

    def picture(self, sprite: Sprite) -> Picture:
        """Returns a sprite's picture, which must not be changed."""
        return self.pictures.get((sprite.id, sprite.is_key), lambda: decode_sprite(sprite))
