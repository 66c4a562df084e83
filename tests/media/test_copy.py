"""`obvc-decode --copy`, as PyAV reads it. tests/players and tests/browser have other players."""

from pathlib import Path

import av
import numpy as np
import pytest
from clips import SMALL, gradients, remuxed, write_clip
from lamps import EFFORTS, RATE, lamp_frames, lamp_in, write_lamps, zoom_in_av1

import obvc
from obvc.core.picture import at_depth
from obvc.media.ffmpeg.frames import planes_of
from obvc.texture.decoding import decode_pictures
from obvc.texture.syntax.av1 import AV1
from obvc.texture.syntax.av1_rewriting import without_first

FORMS = pytest.mark.parametrize("compact", [False, True])
NUMBERS = [*range(25), *[25] * 30, *range(55, 80)]  # a whole segment repeats


@pytest.fixture(scope="module", params=["psnr", "objects"])
def recording(request, tmp_path_factory):
    return write_lamps(tmp_path_factory.mktemp("copy") / "a.obvc", NUMBERS, tune=request.param)


def frames_in(path):
    with av.open(str(path)) as container:
        return list(container.decode(video=0))


def copied(path, **options):
    obvc.export(path, output := Path(path).with_suffix(".mp4"), copy=True, overwrite=True, **options)
    return frames_in(output)


def assert_exact(path, frames, /, **span):
    """At the time of each of the file's frames, the copy must show the same samples."""
    starts = [round(frame.time * RATE, 6) for frame in frames]
    pictures = list(obvc.decode(path, format="yuv", **span))
    assert starts[0] == 0 and starts[-1] < len(pictures) and all(start % 1 == 0 for start in starts)
    for number, picture in enumerate(pictures):
        shown = frames[np.searchsorted(starts, number, "right") - 1]
        assert all(map(np.array_equal, planes_of(shown), picture)), number


@FORMS
def test_a_live_file_comes_out_exactly_and_keeps_its_repeats(recording, compact, caplog):
    frames = copied(recording, compact=compact)
    assert_exact(recording, frames)
    assert len(frames) < 60 and not caplog.text
    with av.open(str(recording.with_suffix(".mp4"))) as container:
        assert container.duration == pytest.approx(8 * av.time_base, abs=100)


def test_the_compact_form_holds_its_sprite_once(recording):
    sizes = []
    for compact in False, True:
        copied(recording, compact=compact)
        sizes.append(recording.with_suffix(".mp4").stat().st_size)
    with obvc.open(recording) as video:
        sprite = video.info()["segments"][0]["bytes"]["sprites"]
    assert 2.5 * sprite < sizes[0] - sizes[1] <= 3 * sprite


@FORMS
@pytest.mark.parametrize(("seek", "count"), [(1, 1), (13, 9), (20, 20), (31, 45), (79, 1)])
def test_a_part_has_exactly_its_frames(recording, compact, seek, count):
    frames = copied(recording, compact=compact, start=seek / RATE, end=(seek + count) / RATE)
    assert_exact(recording, frames, seek=seek, frames=count)


@FORMS
def test_joined_cuts_and_mixed_modes_make_one_track(recording, tmp_path, compact):
    obvc.cut(recording, tmp_path / "a.obvc", start=0.7, end=2.3)
    obvc.cut(write_lamps(tmp_path / "plain.obvc", mode="plain"), tmp_path / "b.obvc", start=2.5, end=3.3)
    obvc.cut([tmp_path / name for name in ("a.obvc", "b.obvc", "a.obvc")], path := tmp_path / "c.obvc")
    assert_exact(path, copied(path, compact=compact))


@pytest.mark.parametrize("texture", ["h264", "hevc", "av1"])
@pytest.mark.parametrize("span", [{}, {"seek": 7, "frames": 24}], ids=["whole", "part"])
def test_plain_segments_of_any_texture_coder(tmp_path, texture, span):
    path = write_lamps(tmp_path / "a.obvc", texture=texture, mode="plain")
    assert_exact(path, copied(path, **span), **span)


def test_other_presets_get_a_notice_and_their_ten_bits(tmp_path, caplog):
    obvc.encode(list(SMALL), path := tmp_path / "a.obvc", mode="plain", texture="av1", preset="fast", crf=40)
    frames = copied(path)
    assert "filter and the patches are left out" in caplog.text and frames[0].format.name == "yuv420p10le"
    lumas = [at_depth(planes_of(frame), 8)[0] for frame in frames]
    assert np.abs(np.subtract(lumas, [y for y, _, _ in obvc.decode(path, format="yuv")], dtype=int)).mean() < 2


def test_it_keeps_times_rotation_colour_sound_subtitles_and_date(tmp_path):
    def prepare(stream):
        stream.set_display_rotation(90)
        stream.codec_context.color_range = 2
        stream.codec_context.colorspace = stream.codec_context.color_primaries = stream.codec_context.color_trc = 1

    ticks = [0, 40, 130, 170, 900, 940, 2000, 2040]
    source = write_clip(tmp_path / "a.mkv", lamp_frames(range(8)), ticks=ticks, audio=["aac"], prepare=prepare)
    (tmp_path / "a.srt").write_text("1\n00:00:00,500 --> 00:00:01,500\nHello\n")
    source = remuxed([source, tmp_path / "a.srt"], tmp_path / "b.mkv")
    obvc.encode(source, path := tmp_path / "a.obvc", preset="live", keyint=1, start_time="2026-12-22T14:20:35Z")
    frames = copied(path, compact=True)
    assert [round(1000 * frame.time) for frame in frames] == ticks
    assert (frames[0].rotation, frames[0].color_range, frames[0].colorspace) == (90, 2, 1)
    with av.open(str(path.with_suffix(".mp4"))) as container:
        assert container.metadata["creation_time"].startswith("2026-12-22T14:20:35")
        assert [stream.codec_context.name for stream in list(container.streams)[1:]] == ["aac", "mov_text"]
        assert any(b"Hello" in bytes(packet) for packet in container.demux(subtitles=0))


@pytest.mark.parametrize(
    ("options", "way"),
    [
        ({"mode": "sprite", "preset": "fast"}, "warped from sprites.*leave out --copy"),
        ({"texture": "h264"}, "only AV1 can hide.*--texture av1"),
    ],
)
def test_what_no_track_can_hold_is_refused_with_the_way_that_works(tmp_path, options, way):
    path = write_lamps(tmp_path / "a.obvc", range(40), **options)
    with pytest.raises(obvc.ObvcError, match=way):
        copied(path)
    assert list(tmp_path.iterdir()) == [path]


def test_two_texture_coders_hidden_h264_and_odd_sizes_are_refused(tmp_path):
    first, second = (write_lamps(tmp_path / f"{each}.obvc", texture=each, mode="plain") for each in ("av1", "h264"))
    obvc.cut(second, part := tmp_path / "part.obvc", start=0.5)
    for parts, cause in ([first, second], "frames 60 to 79 differ"), ([second, part], "not shown"):
        obvc.cut(parts, tmp_path / "a.obvc", overwrite=True)
        with pytest.raises(obvc.ObvcError, match=cause):
            copied(tmp_path / "a.obvc")
    obvc.encode(gradients(3, 65, 64), tmp_path / "odd.obvc", preset="live")
    with pytest.raises(obvc.ObvcError, match="a side is odd"):
        copied(tmp_path / "odd.obvc")


@pytest.mark.parametrize(
    "flags",
    ["--crf 20", "--lossless", "--depth 10", "--layers foreground", "--hide 0,0,9,9", "--blur-objects", "--clock"],
)
def test_a_flag_that_changes_pictures_is_refused(cli, tiny, flags):
    assert (
        f"{flags.split()[0]} needs the pictures"
        in cli("decode", tiny, "-o", "a.mp4", "--copy", *flags.split(), status=2)[1]
    )


def test_the_command(cli, recording):
    assert "writes an .mp4" in cli("decode", recording, "-o", "a.mkv", "--copy", status=2)[1]
    assert "form of --copy" in cli("decode", recording, "-o", "a.mp4", "--compact", status=2)[1]
    assert "10 frames" in cli("decode", recording, "-o", "a.mp4", "--copy", "--compact", "--from=1", "--to=2")[1]
    assert [lamp_in(frame.to_ndarray(format="rgb24")) for frame in frames_in("a.mp4")] == NUMBERS[10:20]


@pytest.mark.parametrize(("crf", "effort"), EFFORTS)
def test_any_count_of_pictures_can_be_hidden(crf, effort):
    units = zoom_in_av1(crf, effort)
    whole = [luma for luma, _, _ in decode_pictures("av1", units, 12, 192, 128)]
    for count in range(12):
        decoder = av.CodecContext.create("libdav1d", "r")
        packet = av.Packet(b"".join(map(AV1.framed, without_first(units, count))))
        frames = decoder.decode(packet) + decoder.decode(None)
        assert np.array_equal([planes_of(frame)[0] for frame in frames], whole[count:])
