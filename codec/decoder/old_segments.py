"""The segments of an open file of version 1 or 2."""

from collections import Counter

from obvc.bitstream.allowance import Cost
from obvc.bitstream.background import Sprite
from obvc.bitstream.budget import Budget, costs_of
from obvc.bitstream.chunks import Entry
from obvc.bitstream.container import Reader
from obvc.bitstream.errors import FormatError, check
from obvc.bitstream.interleaved_segment import InterleavedSegment
from obvc.bitstream.old_segments import ParsedSegment, read_first_tick
from obvc.bitstream.substream import Substream
from obvc.core.cache import Cache
from obvc.core.picture import Picture
from obvc.decoder.references import decoded_area, with_references
from obvc.decoder.segment_facts import SegmentFacts, listed_runs, old_facts_of
from obvc.decoder.segments import Segments
from obvc.decoder.sprites import decode_sprite

RECENT_CHUNKS = 32  # of versions 1 and 2, whose sprites stay parsed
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
