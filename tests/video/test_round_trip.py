"""What survives from source to decoded file."""

from fractions import Fraction

import av
import numpy as np
import pytest
from clips import gradients, psnr, read_frames, write_clip

import obvc
from obvc.video.media import read_image

CONTAINERS = pytest.mark.parametrize("output", ["out.mp4", "out.mkv"])


def round_trip(cli, source, output, encode=(), decode=()):
    cli("encode", source, "-o", "a.obvc", "--mode", "plain", "--crf", 12, "--segment-frames", 7, *encode)
    return cli("decode", "a.obvc", "-o", output, *decode)[1]


def beep(path):
    """When the beep starts after the first frame, and how long the audio lasts."""
    with av.open(path) as container:
        frames = list(container.decode(audio=0))
    times = np.concatenate([frame.time + np.arange(frame.samples) / frame.sample_rate for frame in frames])
    level = np.abs(np.concatenate([frame.to_ndarray()[0] for frame in frames]).astype(float))
    return times[np.argmax(level > level.max() / 2)] - read_frames(path)[0].time, len(times) / 48000


def audio_packets(path):
    with av.open(path) as container:
        return [bytes(packet) for packet in container.demux(audio=0) if packet.size]


@CONTAINERS
def test_variable_timestamps(cli, tmp_path, output):
    ticks = np.cumsum([0, *np.random.default_rng(1).integers(1, 400, 19)]).tolist()
    round_trip(cli, write_clip(tmp_path / "a.mkv", gradients(20), ticks=ticks), output)
    assert [frame.time * 1000 for frame in read_frames(output)] == pytest.approx(ticks, abs=0.6)


@CONTAINERS
@pytest.mark.parametrize("size", [(1, 1), (2, 1), (3, 5), (65, 33)])
def test_odd_sizes(cli, tmp_path, output, size):
    round_trip(cli, source := write_clip(tmp_path / "a.mkv", gradients(3, *size), options={"level": "1"}), output)
    ours, theirs = (np.array([f.to_ndarray(format="gray") for f in read_frames(path)]) for path in (output, source))
    assert ours.shape == (3, *size[::-1]) and psnr(ours, theirs) > 35


@CONTAINERS
@pytest.mark.parametrize(("degrees", "mirrored"), [(90, False), (-90, False), (180, False), (0, True), (90, True)])
def test_tags(cli, tmp_path, output, degrees, mirrored):
    def prepare(stream):
        context = stream.codec_context
        context.color_range, context.colorspace, context.color_trc, context.color_primaries = 2, 9, 18, 9
        context.sample_aspect_ratio = Fraction(16, 11)
        stream.set_display_rotation(degrees, hflip=mirrored)

    def tags(path):
        frame = read_frames(path)[0]
        colour = frame.color_range, frame.colorspace, frame.color_trc, frame.color_primaries
        return colour, bytes(frame.side_data["DISPLAYMATRIX"]), av.open(str(path)).streams.video[0].sample_aspect_ratio

    round_trip(cli, source := write_clip(tmp_path / "a.mp4", gradients(3), "libx264", prepare=prepare), output)
    assert tags(output) == tags(source) and tags(output)[0] == (2, 9, 18, 9)


def test_images_are_upright_and_numbered_by_frame(cli, tmp_path):
    source = write_clip(tmp_path / "a.mov", gradients(4), "png", "rgb24", prepare=lambda s: s.set_display_rotation(90))
    round_trip(cli, source, "frames/%05d.png", decode=("--seek", 2))
    assert sorted(path.name for path in (tmp_path / "frames").iterdir()) == ["00002.png", "00003.png"]
    assert psnr(read_image(tmp_path / "frames/00002.png"), np.rot90(gradients(4)[2])) > 35


@CONTAINERS
@pytest.mark.parametrize(
    ("name", "codec"), [("a.mp4", "aac"), ("a.ts", "mp2"), ("a.mkv", "libopus"), ("a.mkv", "flac")]
)
def test_audio_is_copied_in_sync(cli, tmp_path, output, name, codec):
    source = write_clip(tmp_path / name, gradients(30), "libx264", audio=[codec])
    assert "re-encoded" not in round_trip(cli, source, output)
    assert audio_packets(output) == audio_packets(source)
    assert beep(output)[0] == pytest.approx(beep(source)[0], abs=0.002)
    assert read_frames(output)[0].time < (0.05 if name == "a.ts" else 0.002)


@CONTAINERS
@pytest.mark.parametrize("side", ["encode", "decode"])
def test_audio_is_trimmed_with_the_video(cli, tmp_path, output, side):
    source = write_clip(tmp_path / "a.mp4", gradients(40), "libx264", audio=["aac"])
    round_trip(cli, source, output, **{side: ("--seek", 10, "--frames", 12)})
    start, length = beep(output)
    assert len(read_frames(output)) == 12 and read_frames(output)[0].time == 0
    assert start == pytest.approx(0.2, abs=0.003) and length == pytest.approx(0.48, abs=0.05)


def test_audio_that_the_output_cannot_hold_is_re_encoded(cli, tmp_path):
    source = write_clip(tmp_path / "a.mov", gradients(30), "libx264", audio=["pcm_mulaw"])
    assert "re-encoded" in round_trip(cli, source, "out.mp4")
    assert beep("out.mp4")[0] == pytest.approx(0.6, abs=0.003)


def test_no_audio(cli, tmp_path):
    round_trip(cli, write_clip(tmp_path / "a.mkv", gradients(5), audio=["flac"]), "out.mkv", encode=["--no-audio"])
    assert not av.open("out.mkv").streams.audio and obvc.open("a.obvc").info()["bytes"]["audio"] == 0


def broadcast(path, start, count=50):
    return write_clip(path, gradients(count), "libx264", ticks=[start + 40 * n for n in range(count)], audio=["mp2"])


def test_a_new_frame_rate_starts_with_the_audio(cli, tmp_path):
    round_trip(cli, source := broadcast(tmp_path / "a.ts", 10_000), "out.mkv", encode=("--fps", 25))
    assert beep("out.mkv")[0] == pytest.approx(beep(source)[0], abs=0.002)


@pytest.mark.parametrize("first", [10_000, 100_000])
def test_audio_follows_the_video_over_a_break_in_the_clock(cli, tmp_path, first):
    (tmp_path / "a.ts").write_bytes(
        b"".join(broadcast(tmp_path / "b.ts", start).read_bytes() for start in (first, 1000))
    )
    round_trip(cli, "a.ts", "out.mkv")
    last = list(av.open("out.mkv").decode(audio=0))[-1]
    assert last.time == pytest.approx(read_frames("out.mkv")[-1].time, abs=0.1) and last.time < 4.1


def test_b_frames_in_avi_keep_an_even_pace(cli, tmp_path):
    source = write_clip(
        tmp_path / "a.avi",
        gradients(20),
        "libx264",
        prepare=lambda s: setattr(s.codec_context, "time_base", Fraction(1, 25)),
    )
    round_trip(cli, source, "out.mkv")
    assert [frame.time for frame in read_frames("out.mkv")] == pytest.approx(np.arange(20) / 25)


def test_a_part_gets_audio_that_was_muxed_late(cli, tmp_path):
    source = write_clip(tmp_path / "a.mpg", gradients(100), "mpeg2video", audio=["mp2"])
    cli("encode", source, "-o", "a.obvc", "--mode", "plain", "--segment-frames", 60)
    cli("decode", "a.obvc", "-o", "out.mkv", "--seek", 10, "--frames", 50)
    assert beep("out.mkv")[1] == pytest.approx(2, abs=0.06)
