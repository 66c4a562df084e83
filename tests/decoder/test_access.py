"""Entering a file anywhere: seeking, files without their end, and damage."""

from collections import Counter

import numpy as np
import pytest
from clips import SMALL, fixed_camera, psnr

import obvc
from obvc.bitstream.chunks import BLOCK_PARITY, INDEX, PARAMETERS, SEGMENT, SPRITE
from obvc.bitstream.container import Reader
from obvc.decoder import random_access
from obvc.decoder.opening import open_file

FIXED = fixed_camera(60)
OPTIONS = {"keyint": 0.6, "crf": 30, "preset": "fast"}


@pytest.fixture(scope="module", params=["h264", "av1", "warped", "short lead"])
def coded(request, tmp_path_factory):
    path = tmp_path_factory.mktemp("access") / "a.obvc"
    if request.param == "warped":
        obvc.encode(list(SMALL), path, mode="sprite", **OPTIONS)
    elif request.param == "short lead":
        obvc.encode(FIXED, path, **OPTIONS | {"preset": "live", "tune": "objects"})
    else:
        obvc.encode(FIXED, path, texture=request.param, **OPTIONS)
    return path, list(obvc.decode(path))


def entries(path, tag):
    with open_file(path) as stream:
        return stream.by_tag[tag]


def changed(path, folder, start, data):
    whole = path.read_bytes()
    (folder / "b.obvc").write_bytes(whole[:start] + data + whole[start + len(data) :])
    return folder / "b.obvc"


def test_frames_at_random_are_those_in_order(coded):
    path, frames = coded
    with obvc.open(path) as video:
        for index in np.random.default_rng(0).permutation(len(frames))[:25]:
            assert np.array_equal(video[index], frames[index])
        assert np.array_equal(list(video), frames)


def test_a_step_back_decodes_nothing_again_and_a_seek_filters_one_frame(coded, monkeypatch):
    calls = Counter()
    for name in "layer_pictures", "filtered":
        real = getattr(random_access, name)
        monkeypatch.setattr(
            random_access, name, lambda *given, real=real, name=name: calls.update([name]) or real(*given)
        )
    with obvc.open(coded[0]) as video:
        assert np.array_equal(video[29:14:-1], coded[1][29:14:-1])
    assert calls["layer_pictures"] == 1 and calls["filtered"] <= 15


def test_a_step_back_beyond_what_is_kept_is_still_exact(coded, monkeypatch):
    monkeypatch.setattr(random_access, "LAYER_BYTES", 1)
    with obvc.open(coded[0]) as video:
        assert np.array_equal(video[29:14:-4], coded[1][29:14:-4])


def test_a_file_without_its_end_opens_up_to_its_last_whole_segment(cli, coded, tmp_path):
    path, frames = coded
    third = entries(path, SEGMENT)[2]
    for end, count in (third.offset, 30), (third.offset + third.size - 1, 30), (third.offset + third.size, 45):
        (tmp_path / "b.obvc").write_bytes(path.read_bytes()[:end])
        assert np.array_equal(list(obvc.decode("b.obvc")), frames[:count])
    assert "still growing" in cli("info", "b.obvc")[1]
    assert "45 frames" in cli("cut", "b.obvc", "-o", "c.obvc")[1]
    assert "cut off" in cli("decode", "b.obvc", "--verify", status=1)[1]


@pytest.mark.slow
def test_one_flipped_byte_loses_at_most_its_own_segment(coded, tmp_path):
    path, frames = coded
    data = path.read_bytes()
    with open_file(path) as stream:
        starts = [0, 5, *(entry.offset for entry in stream.reader.entries), len(data) - 30]
        segments = [] if stream.by_tag[BLOCK_PARITY] else stream.reader.segments  # which repairs them all
    for place in {start + step for start in starts for step in (-1, 0, 4, 9)} - {-1}:
        hit = [each for each in segments if 0 <= place - each.offset < each.size]
        kept = [frame for number, frame in enumerate(frames) if not any(0 <= number - e.start < e.frames for e in hit)]
        damaged = changed(path, tmp_path, place, bytes([data[place] ^ 0x55]))
        assert np.array_equal(list(obvc.decode(damaged, salvage=True)), kept), place


def test_a_burst_in_a_sprite_is_repaired_without_a_salvage(cli, coded, tmp_path):
    path, frames = coded
    sprite = entries(path, SPRITE)[0]
    changed(path, tmp_path, sprite.offset + sprite.size // 2, b"\xaa" * (sprite.size // 128))
    assert np.array_equal(list(obvc.decode("b.obvc")), frames)
    assert "can be repaired" in cli("decode", "b.obvc", "--verify", status=1)[1]
    cli("recover", "b.obvc", "-o", "c.obvc")
    assert (tmp_path / "c.obvc").read_bytes() == path.read_bytes()


def test_without_its_sprite_a_salvage_shows_the_objects_over_grey(coded, tmp_path, caplog):
    path, frames = coded
    sprite = entries(path, SPRITE)[0]
    damaged = changed(path, tmp_path, sprite.offset, bytes(sprite.size))
    with pytest.raises(obvc.FormatError, match="needs sprite 0"):
        next(obvc.decode(damaged))
    salvaged = list(obvc.decode(damaged, salvage=True))
    assert len(salvaged) == len(frames) and "sprite 0 is lost" in caplog.text and "over grey" in caplog.text
    red = (frames[40][..., 0] > 180) & (frames[40][..., 1] < 70)
    redness = np.subtract(salvaged[40][..., 0], salvaged[40][..., 1], dtype=int)
    assert redness[red].mean() > np.median(redness) + 60


@pytest.mark.parametrize("texture", ["h264", "av1"])
def test_another_sprite_of_the_camera_stands_in(tmp_path, caplog, texture):
    images = fixed_camera(120)
    for image in images[60:]:
        image[:, 100:] = image[:, :99:-1].copy()
    stats = obvc.encode(images, path := tmp_path / "a.obvc", texture=texture, **OPTIONS)
    assert [each["sprite_ids"] for each in stats["segments"]] == [[0]] * 4 + [[60]] * 4
    sprite = entries(path, SPRITE)[1]
    frames = list(obvc.decode(changed(path, tmp_path, sprite.offset, bytes(sprite.size)), salvage=True))
    assert "over sprite 0" in caplog.text and psnr(frames[100][:, :90], images[100][:, :90]) > 25


def test_a_long_file_is_listed_and_entered_by_its_index_alone(tmp_path, monkeypatch):
    obvc.encode(FIXED[:30], tmp_path / "a.obvc", fps=1, keyint=5, preset="fast")
    obvc.cut([tmp_path / "a.obvc"] * 20, tmp_path / "b.obvc")
    tags, read = [], Reader.read
    monkeypatch.setattr(Reader, "read", lambda reader, entry: tags.append(entry.tag) or read(reader, entry))
    with obvc.open(tmp_path / "b.obvc") as video:
        assert len(video.info()["segments"]) == 120 and not tags
        assert video[333].shape == (120, 176, 3) and sorted(tags) == [PARAMETERS, SEGMENT, SPRITE]
    assert (tmp_path / "b.obvc").read_bytes().count(INDEX) == 10
