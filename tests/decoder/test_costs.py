"""What decoding costs follows from the size of the frames."""

import av
import hostile
import numpy as np
import pytest
import run
from clips import command

import obvc
from obvc.decoder import geometry, warping
from obvc.texture import decoding


def checksums(name):
    frames = obvc.decode(run.STREAMS / f"{name}.obvc", format="yuv")
    return [run.checksum(*y.shape[::-1], y.tobytes() + u.tobytes() + v.tobytes()) for y, u, v in frames]


@pytest.mark.parametrize("name", run.stream_names())
def test_the_ways_for_small_frames_give_the_same_frames(name, monkeypatch):
    monkeypatch.setattr(warping, "DOUBLING_GAIN", 0)
    monkeypatch.setattr(geometry, "SPARSE_TABLE", 0)
    assert checksums(name) == run.expected(name)


@pytest.mark.parametrize("order", [list, sorted])
def test_each_sprite_is_made_ready_once(tmp_path, monkeypatch, order):
    made, make_ready = [], warping.SpriteCache.make_ready
    monkeypatch.setattr(warping.SpriteCache, "make_ready", lambda *own: made.append(own[1]) or make_ready(*own))
    chunk = hostile.sprite_chunk(
        (16, 16), "h264", [hostile.huge_sprite("h264", (512, 512), 9)] * 4, order([0, 1, 2, 3] * 9)
    )
    (tmp_path / "a.obvc").write_bytes(hostile.file_of((16, 16), [chunk], version=1))
    assert len(list(obvc.decode(tmp_path / "a.obvc", threads=4))) == 36 and made == [0, 1, 2, 3]


@pytest.mark.slow
def test_huge_sprites_in_a_row_are_not_held_together(tmp_path):
    sprites = [hostile.huge_sprite("h264", (8192, 4352), 17)] * 8
    chunk = hostile.sprite_chunk((16, 16), "h264", sprites, sorted(list(range(8)) * 17))
    (tmp_path / "a.obvc").write_bytes(hostile.file_of((16, 16), [chunk], version=1))
    status, _, _, megabytes = hostile.cost_of("decode", tmp_path / "a.obvc", "--verify")
    assert status == 0 and megabytes < 400


def test_a_small_frame_reads_only_its_part_of_a_large_field():
    warps = geometry.Warps(hostile.huge_sprite("h264", (512, 512), 2, fields=1, spacing_log2=2), 2, 16, 16)
    table = warps.displacements(np.array([640, 0]), warps.mesh(0))
    assert 0 < np.count_nonzero(table) <= 3 * 3 * 4 * 2


@pytest.mark.slow
@pytest.mark.parametrize("flags", [[], ["--salvage"]])
@pytest.mark.parametrize("texture", ["h264", "av1"])
def test_running_out_of_memory_is_not_called_damage(tmp_path, flags, texture):
    resource = pytest.importorskip("resource")
    size = 8192, 4352
    chunk = hostile.sprite_chunk((16, 16), texture, [hostile.huge_sprite(texture, size, 17)] * 2, [0, 1] * 17)
    (path := tmp_path / "a.obvc").write_bytes(hostile.file_of((16, 16), [chunk], hostile.version_for(texture)))
    limit = 130 << 20  # enough to start, and too little for the sprites

    def cap():
        resource.setrlimit(resource.RLIMIT_DATA, (limit, limit))

    result = command("decode", path, "--verify", "--threads", 1, *flags, preexec_fn=cap)
    assert (result.returncode, result.stderr) == (1, b"obvc: out of memory\n")


@pytest.mark.slow
def test_a_failed_allocation_in_ffmpeg_is_not_called_damage(monkeypatch, coded_pan):
    def fail(_):
        raise av.error.MemoryError(12, "Cannot allocate memory")

    monkeypatch.setattr(decoding, "padded_packet", fail)
    with pytest.raises(obvc.ObvcError, match=r"^out of memory$"):
        list(obvc.decode(coded_pan))


def test_a_salvage_does_not_walk_through_the_frames_that_are_lost(cli, tmp_path):
    sprite = hostile.huge_sprite("h264", (64, 64), 1)
    chunks = [hostile.sprite_chunk((16, 16), "h264", [sprite], [0], start) for start in (0, 2**40)]
    (tmp_path / "a.obvc").write_bytes(hostile.file_of((16, 16), chunks, version=1))
    cli("decode", "a.obvc", "--salvage", "-o", "out/%d.png")
    assert len(list((tmp_path / "out").iterdir())) == 2
