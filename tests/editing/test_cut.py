"""Cutting and joining, and the clock time of a part."""

from datetime import UTC, datetime, timedelta
from pathlib import Path

import av
import numpy as np
import pytest
import run
from clips import SMALL, Scene, command, fixed_camera, gradients, read_frames, remuxed, write_clip
from systems import needs

import obvc
from obvc.core.times import local_text
from obvc.decoder.opening import open_file

OPTIONS = {"keyint": 0.6, "crf": 32, "preset": "fast"}
NOON = datetime(2026, 3, 4, 12, tzinfo=UTC)
SUBRIP = "1\n00:00:00,200 --> 00:00:00,500\nOne\n\n2\n00:00:00,800 --> 00:00:01,600\nTwo\n"


def dated(path, date, images=None, **details):
    clip = write_clip(path.with_name(f"plain-{path.name}"), images or gradients(50), **details)
    return remuxed([clip], path, lambda output: output.metadata.update(creation_time=date.isoformat()))


@pytest.fixture(scope="module", params=["fixed", "warped", "edit"])
def coded(request, tmp_path_factory):
    path = tmp_path_factory.mktemp("cut") / "a.obvc"
    if request.param == "fixed":
        obvc.encode(fixed_camera(48), path, start_time=NOON, **OPTIONS)
    else:
        images = list(SMALL)
        if request.param == "edit":
            other = list(Scene(48, 176, 120, pan=16, seed=2))
            images = [(images, other)[number // 6 % 2][number] for number in range(48)]
        obvc.encode(images, path, mode="sprite", segment_frames=24, start_time=NOON, **OPTIONS)
    return path, list(obvc.decode(path))


@pytest.mark.parametrize(
    ("start", "end", "span"), [(0.2, "0:01.4", (5, 35)), (1.5, None, (38, 48)), (None, 0.01, (0, 1))]
)
def test_a_cut_gives_exactly_those_frames(cli, coded, start, end, span):
    path, frames = coded
    assert obvc.cut(path, "b.obvc", start=start, end=end) == span[1] - span[0]
    cli("decode", "b.obvc", "--verify")
    with obvc.open("b.obvc") as video:
        assert np.array_equal(video[:], frames[slice(*span)]) and np.array_equal(list(video), video[:])
        assert video.times[0] == 0 and video.clock[0] == NOON + timedelta(seconds=span[0] / 25)
        firsts = {warp.sprite: number for number, warp in reversed(list(enumerate(video.warps)))}
        assert all(name == first for name, first in firsts.items())


def test_a_cut_of_a_cut_and_a_join(cli, coded):
    path, frames = coded
    cli("cut", path, "-o", "b.obvc", "--from", "2026-03-04T13:00:00.4+01:00")
    cli("cut", "b.obvc", path, "-o", "c.obvc", "--from", "0.2", "--to", "2")
    with obvc.open("c.obvc") as video:
        assert np.array_equal(list(video), frames[15:] + frames[:12])
        assert video.times[:] == pytest.approx(np.arange(45) / 25)
        assert [(video.clock[at] - NOON).total_seconds() for at in (0, 32, 33)] == [0.6, 1.88, 0]


def test_sound_subtitles_and_date_follow_a_cut_and_a_join(cli):
    Path("a.srt").write_text(SUBRIP)
    clip = write_clip(Path("clip.mkv"), gradients(50), audio=["aac"])
    remuxed([clip, "a.srt"], "a.mkv", lambda output: output.metadata.update(creation_time=NOON.isoformat()))
    obvc.encode("a.mkv", "a.obvc", **OPTIONS)
    cli("cut", "a.obvc", "-o", "b.obvc", "--from", 0.4, "--to", 1.4)
    cli("cut", "b.obvc", "b.obvc", "-o", "c.obvc")
    cli("decode", "c.obvc", "-o", "c.mkv")
    with av.open("c.mkv") as container:
        date = datetime.fromisoformat(container.metadata["creation_time"])
        cues = [(packet.pts, packet.duration, bytes(packet)) for packet in container.demux(subtitles=0) if packet.size]
    with av.open("c.mkv") as container:
        loud = [frame.time for frame in container.decode(audio=0) if np.abs(frame.to_ndarray()).mean() > 0.1]
    assert (date - NOON).total_seconds() == pytest.approx(0.4, abs=0.04) and len(read_frames("c.mkv")) == 50
    assert [text for *_, text in cues] == [b"One", b"Two"] * 2
    assert np.array([cue[:2] for cue in cues]) == pytest.approx(
        np.array([(0, 100), (400, 600), (1000, 100), (1400, 600)]), abs=40
    )
    assert [loud[0], next(time for time in loud if time > 1)] == pytest.approx([0.2, 1.2], abs=0.04)


def test_clock_times_select_rightly_where_the_clock_goes_back_or_is_missing(cli):
    for name, second in ("late", 60), ("none", None), ("early", 0), ("overlap", 1):
        date = None if second is None else NOON + timedelta(seconds=second)
        obvc.encode(gradients(4), name, fps=2, preset="live", texture="h264", start_time=date)
    cli("cut", "late", "none", "early", "overlap", "-o", "all")

    def cut_seconds(start, end):
        times = [None if each is None else NOON + timedelta(seconds=each) for each in (start, end)]
        obvc.cut("all", "part", start=times[0], end=times[1], overwrite=True)
        with obvc.open("part") as video:
            return [(date - NOON).total_seconds() for date in video.clock]

    assert cut_seconds(61, None) == [61, 61.5] and cut_seconds(None, 1) == [0, 0.5]
    assert cut_seconds(1.5, 60.5) == [60, 1.5, 1.5, 2, 2.5]
    assert len(list(obvc.decode("all", start=NOON, end=NOON + timedelta(seconds=2)))) == 6
    overlapped = "--from", "2026-03-04T12:00:01.5Z", "--to", "2026-03-04T12:00:09Z"
    assert "frames 11 to 11 and 13 to 15" in cli("decode", "all", "-o", "a.mp4", *overlapped, status=1)[1]
    in_the_gap = "--from", "2026-03-04T12:00:09Z", "--to", "2026-03-04T12:00:19Z"
    clock = f"from {local_text(NOON)} to {local_text(NOON + timedelta(seconds=62))} with jumps"
    assert clock in cli("decode", "all", "-o", "a.mp4", *in_the_gap, status=1)[1]


def test_what_lies_before_a_damaged_segment_is_cut_out(cli):
    obvc.encode(gradients(6), "a", fps=2, keyint=1, preset="fast", mode="plain")
    with open_file("a") as stream:
        last = stream.reader.segments[-1]
    data = bytearray(Path("a").read_bytes())
    data[last.offset + last.size - 8] ^= 255
    Path("a").write_bytes(data)
    assert "frames 4 to 5 are lost" in cli("cut", "a", "-o", "whole")[1]
    assert obvc.cut("a", "b", end=2) == len(list(obvc.decode("a", end=2))) == 4


def test_a_cut_minds_the_name_of_its_output(cli):
    obvc.encode(gradients(3), "day.obvc.unfinished")
    assert "will be an obvc file" in cli("cut", "day.obvc", "-o", "part.mp4")[1]
    assert "also an input" in cli("cut", "day.obvc", "-o", "day.obvc.unfinished", "-y", status=1)[1]


def test_files_with_other_ticks_are_joined(tmp_path):
    for name, fps in ("a", 25), ("b", 30):
        obvc.encode(gradients(3), tmp_path / name, fps=fps)
    obvc.cut([tmp_path / "a", tmp_path / "b"], tmp_path / "c")
    with obvc.open(tmp_path / "c") as video:
        assert np.diff(video.times[:]) == pytest.approx([1 / 25] * 3 + [1 / 30] * 2)


@pytest.mark.parametrize(
    ("words", "status", "message"),
    [
        ("a --from 9", 1, "lasts 0.12 s"),
        ("a --from 2 --to 1", 2, "must be after"),
        ("a --from soon", 2, "must be seconds"),
        ("a --from 1:75", 2, "must be seconds"),
        ("a --from 2026-01-01T10:00", 1, "no clock time"),
        ("a b", 1, "is 32x48"),
        ("old", 1, "bring it up to date"),
    ],
)
def test_what_cannot_be_cut_gets_one_line(cli, words, status, message):
    obvc.encode(gradients(3), "a")
    obvc.encode(gradients(3, 32), "b")
    Path("old").write_bytes((run.STREAMS / "v2-fine.obvc").read_bytes())
    assert message in cli("cut", *words.split(), "-o", "c", status=status)[1] and not Path("c").exists()


def test_a_part_gets_its_own_date_whoever_writes_it(cli, tmp_path):
    cli("encode", dated(tmp_path / "a.mkv", NOON), "-o", "a.obvc", "--seek", 10, "--mode", "plain")
    with obvc.open("a.obvc") as video:
        assert video.clock[5] == NOON + timedelta(seconds=0.6)
        assert video.info()["tags"]["creation_time"] == "2026-03-04T12:00:00.400000Z"
    cli("decode", "a.obvc", "--seek", 15, "-o", "b.mp4")
    with av.open("b.mp4") as container:
        assert container.metadata["creation_time"] == "2026-03-04T12:00:01.000000Z"


def test_the_clock_jumps_where_the_recording_has_a_gap(cli, tmp_path):
    parts = [dated(tmp_path / f"{second}.mkv", NOON + timedelta(seconds=second)) for second in (0, 2, 600)]
    obvc.encode(parts, "a.obvc", mode="plain", preset="fast")
    with obvc.open("a.obvc") as video:
        assert [(video.clock[at] - NOON).total_seconds() for at in (49, 50, 99, 100)] == [1.96, 2, 3.96, 600]
        assert video.times[100] == 4
    assert obvc.cut("a.obvc", "b.obvc", start=NOON + timedelta(minutes=5), end=NOON + timedelta(seconds=601)) == 25


def test_without_metadata_a_file_has_no_clock(tmp_path):
    stats = obvc.encode(dated(tmp_path / "a.mkv", NOON), tmp_path / "a.obvc", metadata=False, mode="plain")
    assert stats["clock"] is None and not stats["tags"]


def test_sound_stays_in_step_over_many_joins(tmp_path):
    source = write_clip(tmp_path / "a.mov", gradients(25), "libx264", audio=["pcm_s16le"])
    obvc.encode(source, tmp_path / "a.obvc", mode="plain", preset="fast")
    obvc.cut(tmp_path / "a.obvc", tmp_path / "part.obvc", start=0.28, end=0.84)
    obvc.cut([tmp_path / "part.obvc"] * 25, tmp_path / "all.obvc")
    obvc.export(tmp_path / "all.obvc", tmp_path / "all.mp4")
    with av.open(str(tmp_path / "all.mp4")) as container:
        frames = list(container.decode(audio=0))
    loud = np.concatenate([each.time + np.flatnonzero(abs(each.to_ndarray()[0]) > 9000) / 48000 for each in frames])
    beeps = loud[np.diff(loud, prepend=-1) > 0.2]
    assert beeps == pytest.approx(0.6 - 0.28 + 0.56 * np.arange(25), abs=0.045)


@needs("bound on open files")
def test_many_files_are_joined_with_few_open(tiny, tmp_path):
    import resource

    obvc.encode(tiny, tmp_path / "a.obvc", mode="plain", preset="fast")
    words = "cut", *[tmp_path / "a.obvc"] * 100, "-o", tmp_path / "all.obvc"
    result = command(*words, preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_NOFILE, (32, 32)))
    assert b"1000 frames" in result.stderr
