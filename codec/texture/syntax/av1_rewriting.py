"""Hides AV1 pictures and states their colour, by changing only headers. tools/player/av1.js is its twin.

A hidden frame's header has a few more bits, and its tiles start at the next whole byte. So it is read to its end.
The steps are those of AV1, 5.9, without the tools that SVT-AV1 leaves off.
"""

from collections.abc import Iterable, Iterator

from bitarray import bitarray
from bitarray.util import int2ba

from obvc.bitstream.errors import ObvcError, check
from obvc.bitstream.header import UNSPECIFIED, Header
from obvc.media.colour.matrices import FULL
from obvc.texture.syntax.av1 import (
    AV1_SEQUENCE_HEADER,
    OBU_FRAME,
    PER_FRAME,
    SequenceHeader,
    unit_type,
    with_size_field,
)
from obvc.texture.syntax.unit_syntax import BitReader

KEY, INTER, INTRA_ONLY, SWITCH = range(4)  # types of frame
SLOTS, REFERENCES = 8, 7
ALL_SLOTS = 255
SHOW_BIT = 3  # its place in a frame header
SHOWS_EXISTING, SHOWS_OWN = 0x80, 0x10  # in a frame header's first byte
CHROMA_POSITIONS: dict[tuple[int, ...], int] = {(1, 2): 1, (1, 1): 2}  # by siting


def require(is_usual: object) -> None:
    if not is_usual:
        raise ObvcError("its AV1 pictures use a tool that obvc's encoder does not")


def bits_of(data: bytes) -> bitarray:
    bits = bitarray(endian="big")
    bits.frombytes(data)
    return bits


def doublings(block: int, target: int) -> int:
    """Returns how often a block must be doubled to reach the target."""
    return max(-(-target // block) - 1, 0).bit_length()


class FrameHeader:
    """Reads the header of a coded frame. `hints` has the order hint in each slot, and is brought up to date."""

    def __init__(self, unit: bytes, sequence: SequenceHeader, hints: list[int]) -> None:
        require(unit_type(unit) == OBU_FRAME and not sequence.is_reduced and sequence.hint_bits)
        require(not (sequence.has_frame_ids or sequence.has_superres or sequence.has_grain))
        self.unit = unit
        self.sequence = sequence
        self.bits = BitReader(unit[1:])
        self.take = take = self.bits.take
        self.kind = take(3)
        require(self.kind in (KEY, INTER, SWITCH))
        self.is_shown = take(1)
        take(not self.is_shown)  # whether it may be shown later
        starts_anew = self.kind == SWITCH or (self.kind == KEY and self.is_shown)
        self.is_resilient = starts_anew or take(1)
        self.keeps_probabilities = take(1)
        self.has_screen_tools = self.flag(sequence.screen_tools)
        self.has_whole_vectors = self.has_screen_tools and self.flag(sequence.whole_vectors)
        self.states_size = self.kind == SWITCH or take(1)
        hint = take(sequence.hint_bits)
        self.hint_end = self.bits.position
        take(3 * (self.kind != KEY and not self.is_resilient))  # the slot that its probabilities come from
        self.refreshed = ALL_SLOTS if starts_anew else take(SLOTS)
        if self.is_resilient and (self.kind != KEY or self.refreshed != ALL_SLOTS):
            hints[:] = [take(sequence.hint_bits) for _ in range(SLOTS)]
        half = 1 << sequence.hint_bits - 1
        self.distances = [(each - hint + half) % (2 * half) - half for each in hints]  # of each slot
        hints[:] = [hint if self.refreshed >> slot & 1 else each for slot, each in enumerate(hints)]

    def flag(self, stated: int) -> int:
        return self.take(1) if stated == PER_FRAME else stated

    def hidden(self) -> bytes:
        """Returns the frame's unit so that it is decoded, but never shown."""
        if not self.is_shown:
            return self.unit
        self.read_rest()
        bits, end = self.bits.bits, self.bits.position
        check(not self.take(-end % 8), "a frame header is damaged")
        if self.kind == KEY:  # which must now say that it is resilient, and that it goes into all slots
            middle = bitarray("001") + bits[SHOW_BIT + 1 : self.hint_end] + int2ba(ALL_SLOTS)
        else:
            middle = bitarray("00") + bits[SHOW_BIT + 1 : self.hint_end]
        header = bits[:SHOW_BIT] + middle + bits[self.hint_end : end]
        return self.unit[:1] + header.tobytes() + self.unit[1 + self.bits.position // 8 :]

    def read_rest(self) -> None:
        take = self.take
        copies_blocks = has_fine_vectors = 0
        distances = set()
        if self.kind == KEY:
            self.read_size()
            copies_blocks = take(self.has_screen_tools)
        else:
            require(not take(1))  # references that are derived
            distances = {self.distances[take(3)] for _ in range(REFERENCES)}
            may_inherit_size = self.states_size and not self.is_resilient
            if not (may_inherit_size and any(take(1) for _ in range(REFERENCES))):
                self.read_size()
            has_fine_vectors = take(not self.has_whole_vectors)
            take(2 * (not take(1)) + 1)  # the interpolation filter, and whether blocks choose their kind of motion
            take(self.sequence.has_reference_vectors and not self.is_resilient)
        take(not self.keeps_probabilities)
        self.read_tiles()
        is_lossless = self.read_quantisers(copies_blocks)
        if not (is_lossless or copies_blocks):
            self.read_filters()
        take(not is_lossless)  # whether blocks choose their transform
        if self.kind != KEY:
            earlier = sum(each < 0 for each in distances)
            may_skip = earlier > 1 or (earlier and max(distances) > 0)
            take(bool(take(1) and may_skip))  # compound prediction, and its skip mode
            take(self.sequence.has_warped_motion and not self.is_resilient)
        take(1)  # fewer transforms
        for _ in range(REFERENCES * (self.kind != KEY)):
            self.read_global_motion(has_fine_vectors)

    def read_size(self) -> None:
        if self.states_size:
            require(tuple(self.take(count) + 1 for count in self.sequence.size_bits) == self.sequence.size)
        self.take(32 * self.take(1))  # the size that it is shown at

    def read_tiles(self) -> None:
        log2 = self.sequence.superblock_log2
        columns, rows = (-(-side >> log2) for side in self.sequence.size)

        def raised(least: int, superblocks: int) -> int:
            while least < doublings(1, min(superblocks, 64)) and self.take(1):
                least += 1
            return least

        require(self.take(1))  # even tiles
        least_across = doublings(4096 >> log2, columns)
        least = max(least_across, doublings(4096 * 2304 >> 2 * log2, columns * rows))
        across = raised(least_across, columns)
        tiles_log2 = across + raised(max(least - across, 0), rows)
        self.take(tiles_log2 and tiles_log2 + 2)

    def read_quantisers(self, copies_blocks: int) -> bool:
        """Returns whether the frame is lossless."""
        take = self.take
        is_separate = self.sequence.has_separate_chroma_deltas
        index = take(8)
        deltas = [take(7 * take(1))]
        deltas += [take(7 * take(1)) for _ in range(2 + 2 * take(is_separate))]
        take(take(1) * (8 + 4 * is_separate))  # matrices
        require(not take(1))  # segmentation
        if take(index > 0):  # each superblock has a quantiser, and may have a filter strength
            take(2)
            take(3 * take(not copies_blocks))
        return not (index or any(deltas))

    def read_filters(self) -> None:
        take = self.take
        take(12 * (take(12) > 0) + 3)  # the deblocking filter
        if take(1) and take(1):
            for _ in range(SLOTS + 2):
                take(7 * take(1))
        if self.sequence.has_cdef:
            take(2)
            take(12 << take(2))
        if self.sequence.has_restoration and any(kinds := [take(2) for _ in range(3)]):
            take(take(1) and self.sequence.superblock_log2 == 6)  # the size of its units
            take(any(kinds[1:]))

    def read_global_motion(self, has_fine_vectors: int) -> None:
        take = self.take
        if take(1):
            for length in [12] * 4 if take(1) else [8 + has_fine_vectors] * 2 if take(1) else [12] * 6:
                self.read_subexponential((2 << length) + 1)

    def read_subexponential(self, symbols: int) -> None:
        step = 0
        while symbols > 3 << (length := 3 + max(step - 1, 0)):
            if not self.take(1):
                self.take(length)
                return
            symbols -= 1 << length
            step += 1
        length = symbols.bit_length()
        self.take(self.take(length - 1) >= (1 << length) - symbols)


def shows_picture(unit: bytes) -> bool:
    return unit_type(unit) != AV1_SEQUENCE_HEADER and any(byte & (SHOWS_EXISTING | SHOWS_OWN) for byte in unit[1:2])


def without_first(units: Iterable[bytes], count: int) -> Iterator[bytes]:
    """Yields a stream's units so that its first pictures are not shown. Those that nothing needs are dropped."""
    sequence = None
    hints = [0] * SLOTS
    for unit in units:
        if unit_type(unit) == AV1_SEQUENCE_HEADER:
            if not (sequence and sequence.unit == unit):
                sequence = SequenceHeader(unit)
                yield unit
        elif not count:
            yield unit
        else:
            count -= shows_picture(unit)
            check(sequence and len(unit) > 1, "a picture is damaged")
            assert sequence
            if not unit[1] & SHOWS_EXISTING and (header := FrameHeader(unit, sequence, hints)).refreshed:
                yield header.hidden()


def with_colour(unit: bytes, header: Header) -> bytes:
    """Returns a sequence header that states the video's colour. Players believe that, and not their container."""
    place = SequenceHeader(unit).colour
    bits = bits_of(unit[1:])
    described = header.primaries, header.transfer, header.matrix or UNSPECIFIED  # AV1 has no RGB in 4:2:0
    colour = bitarray("1") + bits_of(bytes(described)) + int2ba(header.color_range == FULL, 1)
    colour += int2ba(CHROMA_POSITIONS.get(header.display.siting, 0), 2)
    return unit[:1] + (bits[: place.start] + colour + bits[place.stop :]).tobytes().rstrip(b"\0")


def configuration_record(unit: bytes) -> bytes:
    """Returns what a container states of a sequence header; see AV1's binding to MP4, 2.3."""
    sequence = SequenceHeader(unit)
    shape = sequence.tier << 7 | (sequence.depth > 8) << 6 | 0b1100 | sequence.chroma_position
    return bytes([0x81, sequence.level, shape, 0]) + with_size_field(unit)
