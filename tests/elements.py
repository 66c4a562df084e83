"""The chunks of version 3 element by element, as docs/format.md lists them.

Unlike the product's writers, these check nothing. So a test can put any value in any field of a file whose
checksums, parity and index are right. Coded data and units stay bytes.
"""

import zlib
from dataclasses import dataclass, replace

import numpy as np
from reference_container import WITH_CHUNK_HEADER, WITH_PARITY

from obvc import FormatError
from obvc.bitstream._coder import Coder
from obvc.bitstream.integers import put_array, put_raw
from obvc.bitstream.wire import Cursor, all_numbers, blob, numbers, signed

SIGNATURE = b"OBVC\3"
PLAIN, SPRITE, CLASSIC, MOTION, FIXED = range(5)
WARPED_MODES = SPRITE, CLASSIC, MOTION


def raw(values):
    """Stands for `raw` in a call of `coded`."""
    return put_raw, values


def array(values):
    """Stands for `array` in a call of `coded`."""
    return put_array, np.array(values)


def coded(*tables):
    """Returns one run of coded data."""
    coder = Coder()
    for put, values in tables:
        put(coder, values)
    return coder.finish()


def patches(rows, level=1, count=None):
    """Each row is a first picture, count of pictures, plane, column, row and step. Zeros fill up to a byte a row."""
    tables = (
        raw(len(rows) if count is None else count),
        array(np.transpose(rows)),
        raw(np.full((8 * len(rows), 8), level)),
    )
    return coded(*tables).ljust(len(rows), b"\0")


def objects(passages, knots, unit_log2=0, count=None):
    """`passages` has rows of track, first frame and count of knots. `knots` has rows of a gap and four sides."""
    gaps, *sides = np.array(knots).T
    table = [gaps, *np.diff(sides, prepend=0)]
    return coded(raw([len(passages) if count is None else count, unit_log2]), array(passages), raw(table))


@dataclass(frozen=True)
class Sprite:
    id: int = 0
    kind: int = 0
    coder: int = 0
    width: int = 16
    height: int = 16
    camera: int = 0
    has_reference: int = 0
    reference_id: int = 0
    saved: int = 0
    picture: bytes = b""
    rest: bytes = b""
    tag = b"SPRT"

    @classmethod
    def read(cls, stated, body):
        sprite_id = stated.signed()
        *values, picture_bytes, has_reference = (stated.number() for _ in range(7))
        reference = (stated.signed(), stated.number()) if has_reference else (0, 0)
        return cls(sprite_id, *values, has_reference, *reference, body.take(picture_bytes), body.rest())

    def chunk_header(self):
        values = self.kind, self.coder, self.width, self.height, self.camera, len(self.picture), self.has_reference
        reference = signed(self.reference_id) + numbers(self.saved) if self.has_reference else b""
        return signed(self.id) + numbers(*values) + reference

    def body(self):
        return self.picture + self.rest


@dataclass(frozen=True)
class Parameters:
    id: int = 0
    restoration: bytes = b""
    overlays: bytes = b""
    shared: int = 0
    units: bytes = b""
    tag = b"PARM"

    @classmethod
    def read(cls, stated, body):
        return cls(stated.number(), body.blob(), body.blob(), body.number(), body.rest())

    def chunk_header(self):
        return numbers(self.id)

    def body(self):
        return blob(self.restoration) + blob(self.overlays) + numbers(self.shared) + self.units


@dataclass(frozen=True)
class Substream:
    mode: int = PLAIN
    coder: int = 0
    parameters: int = 0
    has_outlines: int = 0
    sprites: tuple[int, ...] = ()
    pictures: int = 1
    skip: int = 0
    lead: int = 0
    flag: int = 0
    patches: bytes = b""
    showings: bytes = b""
    cell_log2: int = 6
    masks: bytes = b""
    layer: bytes = b""

    @classmethod
    def read(cls, stated, body):
        mode, coder, parameters, has_outlines, mask_bytes, layer_bytes, count = (stated.number() for _ in range(7))
        sprites = tuple(stated.signed() for _ in range(count))
        result = cls(mode, coder, parameters, has_outlines, sprites, *(body.number() for _ in range(4)))
        if result.flag & 2:
            result = replace(result, patches=body.blob())
        if mode in WARPED_MODES:
            result = replace(result, showings=body.blob(), cell_log2=body.number())
        return replace(result, masks=body.take(mask_bytes), layer=body.take(layer_bytes))

    def chunk_header(self):
        values = self.mode, self.coder, self.parameters, self.has_outlines, len(self.masks), len(self.layer)
        return numbers(*values, len(self.sprites)) + b"".join(map(signed, self.sprites))

    def body(self):
        warped = blob(self.showings) + numbers(self.cell_log2) if self.mode in WARPED_MODES else b""
        patches = blob(self.patches) if self.flag & 2 else b""
        return numbers(self.pictures, self.skip, self.lead, self.flag) + patches + warped + self.masks + self.layer


@dataclass(frozen=True)
class Segment:
    """Each run is its count of frames, its substream and its camera."""

    first: int = 0
    frames: int = 1
    tick: int = 0
    ticks: int = 1
    has_clock: int = 0
    clock: int = 0
    usual: int = 1
    durations: bytes = b""
    repeats: bytes = b""
    objects: bytes = b""
    substreams: tuple[Substream, ...] = ()
    runs: tuple[tuple[int, int, int], ...] = ((1, 0, 0),)
    crf: int | None = None
    verdicts: tuple[int, ...] = ()  # all numbers after the CRF
    tag = b"SEGM"

    @classmethod
    def read(cls, stated, body):
        times = stated.number(), stated.number(), stated.signed(), stated.number()
        has_clock = stated.number()
        clock = stated.signed() if has_clock else 0
        per_frame = body.number(), body.blob(), body.blob(), body.blob()
        substreams = tuple(Substream.read(stated, body) for _ in range(stated.number()))
        runs = tuple((stated.number(), stated.number(), stated.number()) for _ in range(stated.number()))
        crf = stated.number() if stated.left else None
        verdicts = tuple(all_numbers(stated.rest()))
        return cls(*times, has_clock, clock, *per_frame, substreams, runs, crf, verdicts)

    def chunk_header(self):
        times = numbers(self.first, self.frames) + signed(self.tick) + numbers(self.ticks)
        clock = numbers(self.has_clock) + (signed(self.clock) if self.has_clock else b"")
        substreams = numbers(len(self.substreams)) + b"".join(each.chunk_header() for each in self.substreams)
        runs = numbers(len(self.runs)) + b"".join(numbers(*run) for run in self.runs)
        crf = b"" if self.crf is None else numbers(self.crf, *self.verdicts)
        return times + clock + substreams + runs + crf

    def body(self):
        per_frame = numbers(self.usual) + blob(self.durations) + blob(self.repeats) + blob(self.objects)
        return per_frame + b"".join(each.body() for each in self.substreams)


@dataclass(frozen=True)
class Audio:
    track: int = 0
    start: int = 0
    length: int = 0
    numerator: int = 1
    denominator: int = 8000
    tick: int = 0
    count: int = 1
    tables: bytes = b""
    packets: bytes = b""
    tag = b"audi"

    @classmethod
    def read(cls, stated, body):
        extent = stated.number(), stated.signed(), stated.number()
        return cls(*extent, body.number(), body.number(), body.signed(), body.number(), body.blob(), body.rest())

    def chunk_header(self):
        return numbers(self.track) + signed(self.start) + numbers(self.length)

    def body(self):
        times = numbers(self.numerator, self.denominator) + signed(self.tick)
        return times + numbers(self.count) + blob(self.tables) + self.packets


RECORDS = {record.tag: record for record in (Sprite, Parameters, Segment, Audio)}


def record_of(tag, content):
    """Takes apart the content of a chunk that has a chunk header."""
    body = Cursor(content)
    return RECORDS[tag].read(Cursor(body.blob()), body)


def chunk_of(record):
    """Returns the tag and the content of a record's chunk."""
    return record.tag, blob(record.chunk_header()) + record.body()


def with_parity(tag, content, spare=0):
    """Returns a chunk without its checksum. `spare` is how many parity bytes it has beyond those needed."""
    count = 4
    while count < (n := 4 + (len(body := tag + blob(blob(content) + bytes(count + spare))) + 4) // 64):
        count = n
    sums = np.bitwise_xor.reduce(np.frombuffer(body + bytes(-len(body) % n), np.uint8).reshape(-1, n))
    return body[:-n] + np.roll(sums, -len(body)).tobytes()


def whole_chunk(tag, content, spare=0):
    """Returns a chunk as it lies in a file."""
    body = with_parity(tag, content, spare) if tag in WITH_PARITY else tag + blob(content)
    return body + zlib.crc32(SIGNATURE + body).to_bytes(4, "little")


def index_entry(tag, content):
    """Returns what the index says of a chunk. If its chunk header is cut off, that is left empty."""
    try:
        chunk_header = Cursor(content).blob() if tag in WITH_CHUNK_HEADER else b""
    except FormatError:
        chunk_header = b""
    return tag + numbers(len(whole_chunk(tag, content))) + blob(chunk_header)


@dataclass(frozen=True)
class IndexPart:
    """`listing` is what its Deflate stream inflates to."""

    last: int
    size_before: int
    listing: bytes

    def content(self):
        deflater = zlib.compressobj(wbits=-15)
        return numbers(self.last, self.size_before) + deflater.compress(self.listing) + deflater.flush()


def file_of(header, *groups, index_content=IndexPart.content):
    """Returns a file with a part of the index after each group of chunks. A chunk is its tag and its content."""
    data = SIGNATURE + whole_chunk(b"HEAD", header)
    index = b""
    for place, chunks in enumerate(groups, 1):
        entries = b"".join(index_entry(*chunk) for chunk in chunks)
        listing = blob(header) + numbers(len(chunks)) + entries + numbers(0)
        index = whole_chunk(b"INDX", index_content(IndexPart(int(place == len(groups)), len(index), listing)))
        data += b"".join(whole_chunk(*chunk) for chunk in chunks) + index
    return data
