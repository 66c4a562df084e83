"""A lost block of a disk: with block parity, and in files that have none."""

import io
from dataclasses import replace

import numpy as np
import pytest
from walkers import ground, wearing

import obvc
from obvc.bitstream.block_parity import BLOCK
from obvc.bitstream.chunks import BLOCK_PARITY, INDEX, PARAMETERS, SEGMENT, SPRITE
from obvc.bitstream.container import Reader
from obvc.bitstream.parameters import Parameters, write_parameters
from obvc.bitstream.segment_chunk import packed_segment, write_segment_chunk
from obvc.bitstream.writer import Writer
from obvc.decoder.opening import open_file

RATE, INTERVAL, FRAMES = 5, 25, 400  # a walker crosses in each interval


def walkers():
    scene = ground(96, 64)
    return (wearing(scene, (8 * (number % INTERVAL) - 60, 20, 12, 26), (200, 40, 40)) for number in range(FRAMES))


@pytest.fixture(scope="module", params=[{}, {"tune": "objects"}, {"texture": "h264", "crf": 22}], ids=str)
def recording(request, tmp_path_factory):
    path = tmp_path_factory.mktemp("damage") / "door.obvc"
    obvc.encode(walkers(), path, preset="live", fps=RATE, keyint=INTERVAL / RATE, **request.param)
    return path


def entries_of(path, tag):
    with open_file(path) as stream:
        return stream.by_tag[tag]


def zeroed(path, offset, size, output):
    data = bytearray(path.read_bytes())
    data[offset : offset + size] = bytes(len(data[offset : offset + size]))
    output.write_bytes(data)
    return output


def luma(path, **options):
    return [planes[0] for planes in obvc.decode(path, format="yuv", **options)]


def visits(path):
    return [(each["start"], each["end"]) for each in obvc.find(path)]


def test_no_lost_block_takes_a_frame_or_a_visit(recording, tmp_path):
    frames, found, size = luma(recording), visits(recording), recording.stat().st_size
    assert len(found) >= FRAMES // INTERVAL - 1
    for offset in [*range(0, size, BLOCK), *np.random.default_rng(0).integers(0, size, 6).tolist()]:
        damaged = zeroed(recording, offset, BLOCK, tmp_path / "a.obvc")
        assert np.array_equal(luma(damaged), frames)
        assert visits(damaged) == found
        assert obvc.recover(damaged, tmp_path / "b.obvc", overwrite=True) == FRAMES
        assert (tmp_path / "b.obvc").read_bytes() == recording.read_bytes()


def test_a_recording_that_was_cut_off_outlives_its_first_block(recording, tmp_path):
    (tmp_path / "a.obvc").write_bytes(recording.read_bytes()[: entries_of(recording, SEGMENT)[10].offset])
    assert obvc.recover(zeroed(tmp_path / "a.obvc", 0, BLOCK, tmp_path / "a.obvc"), tmp_path / "b.obvc") >= 8 * INTERVAL


def test_a_repaired_block_is_named_and_fails_the_check(cli, recording, tmp_path):
    zeroed(recording, 0, BLOCK, tmp_path / "a.obvc")
    assert "has repaired 1 of its blocks" in cli("info", "a.obvc")[1]
    assert "can be repaired" in cli("decode", "a.obvc", "--verify", status=1)[1]


def test_a_sector_of_noise_is_repaired_in_any_stretch(recording):
    """That includes the ends of each, where a block also takes some of the parity."""
    random = np.random.default_rng(1)
    with open_file(recording) as stream:
        writer = Writer(file := io.BytesIO(), stream.header, is_recording=True)
        for entry in stream.reader.segments[:4]:
            writer.add(b"junk", random.bytes(700_000))
            writer.add(*stream.reader.read(entry))
        writer.finish()
    whole = Reader(file)
    chunks = [each for each in whole.entries if each.tag != BLOCK_PARITY]
    ends = [each.offset + edge for each in whole.entries if each.tag == BLOCK_PARITY for edge in (0, each.size)]
    assert len(ends) >= 4
    for offset in [*ends[:-1], *random.integers(0, ends[-2], 4).tolist()]:
        data, first = bytearray(file.getvalue()), offset // BLOCK * BLOCK
        data[first : first + BLOCK] = random.bytes(len(data[first : first + BLOCK]))
        reader = Reader(io.BytesIO(data))
        assert all(reader.read(each) == whole.read(each) for each in chunks)


@pytest.fixture
def unprotected(recording, tmp_path, monkeypatch):
    """The recording without block parity, and with the parameter sets of its sprite in a chunk of their own."""
    path = tmp_path / "old.obvc"
    with monkeypatch.context() as patch, open_file(recording) as stream, path.open("wb") as file:
        patch.setattr(Writer, "write_parity", lambda self: None)
        writer = Writer(file, stream.header)
        for entry in stream.reader.entries:
            if entry.tag == SEGMENT:
                segment = stream.segments.whole(entry)
                (substream,) = segment.substreams
                parameters = Parameters(substream.key.id, shared=substream.key.units[:-1])
                if entry.start == parameters.id:
                    writer.add(PARAMETERS, write_parameters(parameters))
                segment = segment.with_substreams([replace(substream, parameters=parameters)])
                writer.add(SEGMENT, write_segment_chunk(packed_segment(segment)))
            elif entry.tag != BLOCK_PARITY:
                writer.add(*stream.reader.read(entry))
        writer.finish()
    return path


def without(path, first, last=None):
    return zeroed(
        path, first.offset, (last or first).offset + (last or first).size - first.offset, path.with_name("a.obvc")
    )


def test_lost_parameters_are_worked_out(recording, unprotected, tmp_path):
    damaged = without(unprotected, entries_of(unprotected, PARAMETERS)[0])
    assert np.array_equal(luma(damaged, salvage=True), luma(recording))
    obvc.recover(damaged, tmp_path / "b.obvc")
    assert np.array_equal(luma(tmp_path / "b.obvc"), luma(recording))


def test_the_objects_outlive_their_sprite_and_its_parameters(cli, recording, unprotected):
    sprite = entries_of(unprotected, SPRITE)[0]
    without(unprotected, sprite._replace(offset=sprite.offset + sprite.size // 2), entries_of(unprotected, SEGMENT)[0])
    notices = cli("recover", "a.obvc", "-o", "b.obvc")[1]
    assert "frames 0 to 24 are lost" in notices and "over grey" in notices
    assert f"{FRAMES - INTERVAL} frames, no damage" in cli("decode", "b.obvc", "--verify")[1]


def test_commands_go_on_past_a_lost_segment_and_keep_the_times(cli, recording, unprotected, tmp_path):
    damaged = without(unprotected, entries_of(unprotected, SEGMENT)[3])
    kept = [each for each in visits(recording) if not 15 <= each[0] < 20]
    assert visits(damaged) == kept != visits(recording)
    for command in ["find"], ["find", "--sheet", "a.jpg"], ["cut", "-o", "b.obvc"], ["recover", "-o", "c.obvc"]:
        assert "frames 75 to 99 are lost, from 0:00:15.00 to 0:00:20.00" in cli(*command, "a.obvc")[1]
    frames = luma(recording)
    for copy in tmp_path / "b.obvc", tmp_path / "c.obvc":
        assert visits(copy) == kept
        assert np.array_equal(luma(copy), frames[:75] + frames[100:])


def test_no_time_comes_from_a_damaged_segment(recording, unprotected, tmp_path):
    entry = entries_of(unprotected, SEGMENT)[3]
    data = bytearray(unprotected.read_bytes())
    data[data.index(entry.head, entry.offset) + len(entry.head)] ^= 2  # how long its frames last
    unprotected.write_bytes(data)
    assert set(visits(unprotected)) < set(visits(recording))


def test_commands_go_on_past_a_lost_part_of_the_index(cli, recording, unprotected, tmp_path):
    damaged = without(unprotected, entries_of(unprotected, SEGMENT)[11], entries_of(unprotected, SEGMENT)[12])
    assert INDEX in unprotected.read_bytes()[: -BLOCK // 8] and INDEX not in damaged.read_bytes()[:-600]
    assert "frames 275 to 324 are lost" in cli("info", "a.obvc")[1]
    assert obvc.cut(damaged, tmp_path / "b.obvc", start=70) == 50
    assert visits(damaged)[-2:] == visits(recording)[-2:]
