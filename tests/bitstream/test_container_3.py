"""Parity and the index in parts, which version 3 adds to the container."""

import io
from contextlib import suppress
from dataclasses import replace
from itertools import accumulate

import elements
import numpy as np
import pytest
import reference_container
from elements import Parameters, chunk_of, file_of
from grey_records import HEADER, segment, showing, warped

from obvc import FormatError
from obvc.bitstream.chunks import chunk
from obvc.bitstream.container import Reader
from obvc.bitstream.header import read_header
from obvc.bitstream.wire import blob
from obvc.bitstream.writer import Writer


def minute(number):
    """A segment that lasts as long as a part of the index."""
    return chunk_of(segment(showing(parameters=1), first=number, tick=1500 * number, usual=1500, ticks=1500))


GROUPS = [
    [chunk_of(warped()), chunk_of(Parameters()), minute(0)],
    [(b"note", b"INDX SEGM"), minute(1)],
    [(b"cont", bytes(4)), minute(2)],
]
CHUNKS = [each for group in GROUPS for each in group]
DATA = file_of(HEADER, *GROUPS)
STORED = list(reference_container.whole_chunks(DATA))
ENDS = list(accumulate((each.size for each in STORED), initial=5))[1:]
PLACES = [(each.tag, range(end - each.size, end)) for each, end in zip(STORED, ENDS)]


def read_all(data, salvage=False):
    reader = Reader(io.BytesIO(data), salvage)
    return [reader.read(entry) for entry in reader.entries]


def damaged(data, at, error):
    return data[:at] + bytes(a ^ b for a, b in zip(data[at:], error)) + data[at + len(error) :]


def test_the_product_reads_a_file_made_by_hand():
    assert read_all(DATA) == CHUNKS
    assert Reader(io.BytesIO(DATA)).has_end


def test_the_writer_makes_a_part_of_the_index_each_minute():
    writer = Writer(file := io.BytesIO(), read_header(HEADER, 3))
    for each in CHUNKS:
        writer.add(*each)
    writer.finish()
    found = list(reference_container.chunks(file.getvalue()))
    assert [tag for tag, _ in found] == [tag for tag, _ in PLACES]
    assert [each for each in found[1:] if each[0] != b"INDX"] == CHUNKS


def test_parity_is_right_at_every_size():
    noise = np.random.default_rng(0).bytes(17000)
    for size in [*range(400), *range(16050, 16450, 3)]:  # around the sizes at which a length takes another byte
        data = elements.SIGNATURE + chunk(b"cont", noise[:size], 3)
        assert [each.content for each in reference_container.whole_chunks(data)] == [noise[:size]]


def test_spare_parity_bytes_are_allowed():
    whole = elements.whole_chunk(b"HEAD", HEADER, spare=100)
    data = elements.SIGNATURE + whole + DATA[ENDS[0] :]
    assert read_all(data) == CHUNKS and list(reference_container.chunks(data))


@pytest.mark.parametrize("salvage", [False, True])
def test_parity_repairs_any_wrong_byte(salvage):
    whole = read_all(DATA, salvage)
    for place in (place for tag, place in PLACES if tag in reference_container.WITH_PARITY):
        for at in place:
            assert read_all(damaged(DATA, at, [1 << at % 8]), salvage) == whole, at


def test_parity_repairs_a_burst_of_half_a_row():
    content = np.random.default_rng(0).bytes(4000)
    data = file_of(HEADER, [(b"cont", content), *CHUNKS])
    size = len(elements.whole_chunk(b"cont", content))
    length = (4 + size // 64) // 2
    error = b"\xff" + bytes(length - 2) + b"\1"  # the zeros within it must not be taken for its outside
    for at in range(ENDS[0], ENDS[0] + size - 4 - length + 1, 37):
        assert read_all(damaged(data, at, error))[0] == (b"cont", content), at


@pytest.mark.slow
def test_longer_damage_is_never_read_as_other_content():
    random = np.random.default_rng(0)
    for at in range(len(DATA) - 12):
        with suppress(FormatError):
            found = read_all(damaged(DATA, at, random.bytes(12)))
            assert found == CHUNKS[: len(found)], at


def test_a_wrong_byte_in_a_segment_is_refused():
    for place in (place for tag, place in PLACES if tag == b"SEGM"):
        for at in place:
            with pytest.raises(FormatError):
                read_all(damaged(DATA, at, b"\1"))


def test_a_file_without_its_end_is_read_up_to_its_last_whole_chunk():
    listed = [place for tag, place in PLACES if tag not in (b"HEAD", b"INDX")]
    for size in range(listed[2].stop, len(DATA)):
        whole = CHUNKS[: sum(place.stop <= size for place in listed)]
        assert read_all(DATA[:size]) == whole, size
        assert not Reader(io.BytesIO(DATA[:size])).has_end
        assert [each for each in reference_container.chunks(DATA[:size]) if each in CHUNKS] == whole


def test_opening_reads_only_the_header_and_the_index(monkeypatch):
    read, chunk_at = set(), Reader.chunk_at
    monkeypatch.setattr(Reader, "chunk_at", lambda reader, offset: read.add(offset) or chunk_at(reader, offset))
    Reader(io.BytesIO(DATA))
    assert read == {place.start for tag, place in PLACES if tag in (b"HEAD", b"INDX")}


@pytest.mark.parametrize("extra", [b"\0", elements.whole_chunk(*minute(3)), DATA[PLACES[-1][1].start :]])
def test_nothing_follows_the_last_part(extra):
    with pytest.raises(FormatError):
        read_all(DATA + extra)


@pytest.mark.parametrize(
    "change",
    [
        lambda part: replace(part, last=2),
        lambda part: replace(part, last=1),
        lambda part: replace(part, size_before=0),
        lambda part: replace(part, size_before=part.size_before + 1),
        lambda part: replace(part, listing=part.listing[:-2]),
        lambda part: replace(part, listing=part.listing.replace(b"note", b"nope")),
        lambda part: replace(part, listing=part.listing.replace(b"PARM", b"SPRT")),
    ],
    ids=["last is 2", "all are last", "no part before", "size before", "cut off", "optional tag", "required tag"],
)
def test_a_wrong_index_is_refused(change):
    with pytest.raises(FormatError):
        read_all(file_of(HEADER, *GROUPS, index_content=lambda part: change(part).content()))


@pytest.mark.parametrize("chunks", [CHUNKS, [(b"note", bytes(2**19)), *CHUNKS]], ids=["by what it lists", "at most"])
def test_how_far_a_part_may_inflate(chunks):
    most = min(4096 + 16 * sum(len(elements.whole_chunk(*each)) for each in chunks), 4 * 2**20)

    def padded_to(size):
        return file_of(
            HEADER, chunks, index_content=lambda part: replace(part, listing=part.listing.ljust(size, b"\0")).content()
        )

    assert read_all(padded_to(most)) == chunks
    with pytest.raises(FormatError):
        read_all(padded_to(most + 1))


def test_the_size_of_a_chunk_header():
    def with_chunk_header(size):
        record = Parameters(1)
        return file_of(HEADER, [(b"PARM", blob(record.chunk_header().ljust(size, b"\0")) + record.body()), *CHUNKS])

    assert read_all(with_chunk_header(65536))
    with pytest.raises(FormatError):
        read_all(with_chunk_header(65537))
