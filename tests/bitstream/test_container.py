"""The container of versions 1 and 2. test_container_3.py has what version 3 adds."""

import io
import zlib

import numpy as np
import pytest
import reference_container
import run
from old_writers import write_segment

import obvc
from obvc import FormatError
from obvc.bitstream.chunks import AUDIO, MAGIC, SEGMENT
from obvc.bitstream.container import Reader
from obvc.bitstream.header import write_header
from obvc.bitstream.substream import Substream
from obvc.bitstream.wire import blob

from .records import HEADER, file_of


def payload(start, frames, size=30):
    unit = (b"SEGM HEAD INDX " * size)[:size]  # tags in a payload must not mislead a search
    return write_segment(Substream(start, np.arange(start, start + frames + 1), "plain", "h264", (unit,)))


CHUNKS = [(AUDIO, b"sound"), (SEGMENT, payload(0, 3)), (SEGMENT, payload(3, 1, 170)), (b"note", b"")]
CHUNKS += [(SEGMENT, payload(4, 200))]
DATA = file_of(CHUNKS)
PLACES = Reader(io.BytesIO(DATA)).segments
SEGMENTS = [chunk for chunk in CHUNKS if chunk[0] == SEGMENT]


def read_all(data):
    reader = Reader(io.BytesIO(data))
    return [reader.read(entry) for entry in reader.entries]


def salvaged(data, folder):
    (path := folder / "damaged.obvc").write_bytes(data)
    with path.open("rb") as file:
        reader = Reader(file, salvage=True)
        assert reader.header == HEADER
        return [reader.read(entry) for entry in reader.segments]


def flipped(data, at, bit=0):
    return data[:at] + bytes([data[at] ^ 1 << bit]) + data[at + 1 :]


def refusal(data, folder):
    (path := folder / "damaged.obvc").write_bytes(data)
    with pytest.raises(FormatError) as error, obvc.open(path) as video:
        video.info()
    return str(error.value).removeprefix(str(path))


def segment_at(offset):
    return next((index for index, place in enumerate(PLACES) if 0 <= offset - place.offset < place.size), None)


def test_round_trip():
    assert read_all(DATA) == list(reference_container.chunks(DATA))[1:-1] == CHUNKS
    assert [(place.start, place.frames) for place in PLACES] == [(0, 3), (3, 1), (4, 200)]


def test_every_flipped_bit_is_refused():
    for at in range(len(DATA)):
        for bit in range(8):
            with pytest.raises(FormatError):
                read_all(flipped(DATA, at, bit))


def test_a_flipped_bit_names_its_segment(tmp_path):
    for at in range(len(DATA)):
        message = refusal(flipped(DATA, at, at % 8), tmp_path)
        assert segment_at(at) is None or f": segment {segment_at(at)} " in message, at
        assert "--salvage" in message, at


def test_a_truncation_before_the_first_whole_segment_is_refused_and_names_it(tmp_path):
    for size in range(PLACES[0].offset + PLACES[0].size):
        message = refusal(DATA[:size], tmp_path)
        assert segment_at(size) is None or "segment 0" in message, size


def test_a_later_truncation_is_noted_and_keeps_the_whole_segments():
    for size in range(PLACES[0].offset + PLACES[0].size, len(DATA)):
        reader = Reader(io.BytesIO(DATA[:size]))
        whole = sum(place.offset + place.size <= size for place in PLACES)
        assert [reader.read(entry) for entry in reader.segments] == SEGMENTS[:whole], size
        assert not reader.has_end, size


def test_bytes_after_the_index_are_refused():
    with pytest.raises(FormatError):
        read_all(DATA + b"\0")


def test_segments_out_of_order_are_refused():
    with pytest.raises(FormatError, match="index disagrees"):
        read_all(file_of(SEGMENTS[::-1]))


def test_a_file_without_segments_is_refused():
    with pytest.raises(FormatError, match="no intact segment"):
        read_all(file_of(CHUNKS[:1]))


def test_salvage_loses_only_the_damaged_segment(tmp_path):
    for at in range(len(DATA)):
        intact = [chunk for index, chunk in enumerate(SEGMENTS) if index != segment_at(at)]
        assert salvaged(flipped(DATA, at, at % 8), tmp_path) == intact, at


def test_salvage_needs_no_index(tmp_path):
    for size in range(PLACES[0].offset + PLACES[0].size, len(DATA)):
        whole = sum(place.offset + place.size <= size for place in PLACES)
        assert salvaged(DATA[:size], tmp_path) == SEGMENTS[:whole], size


def test_salvage_needs_no_start(tmp_path):
    assert salvaged(bytes(PLACES[0].offset) + DATA[PLACES[0].offset :], tmp_path) == SEGMENTS
    assert salvaged(DATA[PLACES[0].offset + 1 :], tmp_path) == SEGMENTS[1:]


def test_salvage_needs_one_copy_of_the_header(tmp_path):
    with pytest.raises(FormatError, match="both copies"):
        salvaged(flipped(DATA, 12)[:-1], tmp_path)


def test_salvaged_frames_are_exact(tmp_path):
    data = (run.STREAMS / "overlays.obvc").read_bytes()
    middle = Reader(io.BytesIO(data)).segments[1]
    (path := tmp_path / "damaged.obvc").write_bytes(flipped(data, middle.offset + 99)[:-20])
    frames = obvc.decode(path, format="yuv", salvage=True)
    found = [run.checksum(99, 69, b"".join(plane.tobytes() for plane in planes)) for planes in frames]
    assert found == run.expected("overlays")[:4] + run.expected("overlays")[8:]


def test_an_unknown_optional_chunk_is_skipped(tmp_path):
    (path := tmp_path / "optional.obvc").write_bytes(file_of([(b"xTRA", b"new"), *SEGMENTS, (b"more", b"")]))
    with obvc.open(path) as video:
        assert video.info()["frames"] == 204


@pytest.mark.parametrize("tag", [b"Xtra", b"1abc", b"HEAD", b"INDX"])
def test_an_unknown_required_chunk_is_refused(tag, tmp_path):
    assert "newer obvc" in refusal(file_of([SEGMENTS[0], (tag, b"new"), *SEGMENTS[1:]]), tmp_path)


@pytest.mark.parametrize("salvage", [False, True])
def test_a_newer_version_says_so(salvage):
    body = b"OBVC\x04HEAD" + blob(write_header(HEADER))
    with pytest.raises(FormatError, match="version 4 is newer"):
        Reader(io.BytesIO(body + zlib.crc32(body).to_bytes(4, "little")), salvage)


def test_a_damaged_version_is_not_taken_for_a_newer_one(tmp_path):
    assert "signature is damaged" in refusal(flipped(DATA, len(MAGIC), 1), tmp_path)


def test_another_kind_of_file_says_so(tmp_path):
    assert "not an obvc file" in refusal(b"YUV4MPEG2 W2 H2 F25:1\n", tmp_path)


def test_overhead_is_small():
    payloads = [payload(100 * index, 100, 10_000) for index in range(11)]
    one, eleven = (len(file_of((SEGMENT, each) for each in payloads[:count])) for count in (1, 11))
    assert one - 10_000 <= 100
    assert eleven - one - 100_000 <= 10 * 50


def test_a_search_gives_up_on_false_tags_and_keeps_what_it_found(tmp_path, monkeypatch):
    read, chunk_at = [], Reader.chunk_at
    monkeypatch.setattr(Reader, "chunk_at", lambda reader, offset: read.append(offset) or chunk_at(reader, offset))
    assert salvaged(DATA + (SEGMENT + blob(bytes(2**19))[:3]) * 2**17, tmp_path) == SEGMENTS
    assert len(read) < 3000


@pytest.mark.parametrize(
    ("data", "lost"),
    [
        (bytes(PLACES[0].offset) + DATA[PLACES[0].offset :], True),
        (flipped(flipped(DATA, PLACES[0].offset + 9), PLACES[1].offset), False),
        (DATA[: PLACES[1].offset] + b"junk" + DATA[PLACES[1].offset :], False),
        (flipped(DATA, PLACES[0].offset - 6)[:-9], True),
    ],
    ids=["start zeroed", "two segments", "junk", "no index"],
)
def test_salvage_knows_whether_audio_is_lost(tmp_path, data, lost):
    (path := tmp_path / "damaged.obvc").write_bytes(data)
    with path.open("rb") as file:
        assert Reader(file, salvage=True).salvage.side_chunk_lost() == lost
