"""Audio from source to decoded file."""

from fractions import Fraction

import av
import numpy as np
import pytest
from clips import gradients, read_frames, round_trip, write_clip

import obvc
from obvc.bitstream.chunks import AUDIO, METADATA
from obvc.bitstream.metadata import read_metadata
from obvc.decoder.opening import open_file
from obvc.media.audio.recoder import Recoder, add_aac, add_lossless

CONTAINERS = pytest.mark.parametrize("output", ["out.mp4", "out.mkv"])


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


@pytest.mark.slow
@CONTAINERS
@pytest.mark.parametrize(
    ("name", "codec"), [("a.mp4", "aac"), ("a.ts", "mp2"), ("a.mkv", "libopus"), ("a.mkv", "flac"), ("a.mkv", "eac3")]
)
def test_audio_is_copied_in_sync(cli, tmp_path, output, name, codec):
    source = write_clip(tmp_path / name, gradients(30), "libx264", audio=[codec])
    assert "re-encoded" not in round_trip(cli, source, output)
    assert audio_packets(output) == audio_packets(source)
    assert codec == "mp2" or codec_of(output) == codec_of(source)  # MP4 has one name for all MPEG layers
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


@pytest.mark.parametrize(("name", "codec"), [("a.mov", "pcm_mulaw"), ("a.wmv", "wmav2")])
def test_audio_that_the_output_cannot_hold_is_re_encoded(cli, tmp_path, name, codec):
    source = write_clip(tmp_path / name, gradients(30), "mpeg4", audio=[codec])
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


@pytest.mark.slow
@pytest.mark.parametrize("first", [10_000, 100_000])
def test_audio_follows_the_video_over_a_break_in_the_clock(cli, tmp_path, first):
    (tmp_path / "a.ts").write_bytes(
        b"".join(broadcast(tmp_path / "b.ts", start).read_bytes() for start in (first, 1000))
    )
    round_trip(cli, "a.ts", "out.mkv")
    last = list(av.open("out.mkv").decode(audio=0))[-1]
    assert last.time == pytest.approx(read_frames("out.mkv")[-1].time, abs=0.1) and last.time < 4.1


def test_a_part_gets_audio_that_was_muxed_late(cli, tmp_path):
    source = write_clip(tmp_path / "a.mpg", gradients(100), "mpeg2video", audio=["mp2"])
    cli("encode", source, "-o", "a.obvc", "--mode", "plain", "--segment-frames", 60)
    cli("decode", "a.obvc", "-o", "out.mkv", "--seek", 10, "--frames", 50)
    assert beep("out.mkv")[1] == pytest.approx(2, abs=0.06)


def codec_of(path):
    with av.open(path) as container:
        return container.streams.audio[0].codec_context.name


def samples(path):
    with av.open(path) as container:
        return np.hstack([frame.to_ndarray() for frame in container.decode(audio=0)])


@pytest.mark.parametrize(("name", "codec"), [("a.m2ts", "pcm_bluray"), ("a.nut", "pcm_s16le_planar")])
def test_audio_that_cannot_be_described_is_kept_without_loss(cli, tmp_path, name, codec):
    source = write_clip(tmp_path / name, gradients(30), "libx264", audio=[codec])
    assert "FLAC" in cli("encode", source, "-o", "a.obvc", "--mode", "plain", "--segment-frames", 7)[1]
    cli("decode", "a.obvc", "-o", "out.mkv")
    assert np.array_equal(samples("out.mkv"), samples(source))
    assert beep("out.mkv")[0] == pytest.approx(beep(source)[0], abs=0.002)


@pytest.mark.slow
@pytest.mark.parametrize("first", [1000, 100_000])
@pytest.mark.parametrize("seek", [50, 55])
def test_seeking_past_a_break_in_the_clock_takes_the_audio_after_it(cli, tmp_path, first, seek):
    parts = [broadcast(tmp_path / "b.ts", start).read_bytes() for start in (first, 1000)]
    (tmp_path / "a.ts").write_bytes(b"".join(parts))
    round_trip(cli, "a.ts", "out.mkv", encode=("--seek", seek))
    assert beep("out.mkv") == pytest.approx((0.6 - (seek - 50) / 25, (100 - seek) / 25), abs=0.05)


def test_re_encoding_outlasts_damage_and_a_change_of_channels(tmp_path):
    def clip(channels, start):
        ticks = [start + 40 * n for n in range(25)]
        path = write_clip(tmp_path / "b.ts", gradients(25), "libx264", ticks=ticks, audio=["mp2"], channels=channels)
        return path.read_bytes()

    (tmp_path / "a.ts").write_bytes(clip("mono", 1000) + clip("stereo", 2040))
    notices = []
    with av.open(tmp_path / "a.ts") as source, av.open(tmp_path / "out.mkv", "w") as output:
        track = source.streams.audio[0]
        packets, recoder = list(source.demux(track))[:-1], Recoder(track, add_aac(output, track), notices.append)
        packets[5].update(bytes(packets[5].size))
        output.mux([new for old in packets for new in recoder.recode(old, -1)] + recoder.finish())
    assert len(notices) == 1 and samples(tmp_path / "out.mkv").shape[1] == pytest.approx(96_000, rel=0.03)


def test_a_new_pace_gets_a_notice(cli, tmp_path):
    source = write_clip(tmp_path / "a.mkv", gradients(5), audio=["flac"])
    assert "pace" in cli("encode", source, "-o", "a.obvc", "--fps", 50)[1]
    assert "pace" not in cli("encode", source, "-o", "b.obvc", "--fps", 25)[1]


@pytest.mark.parametrize("place", [0, 40])
@pytest.mark.parametrize("frames", [7, 20])
def test_salvage_tells_of_lost_audio(cli, tmp_path, place, frames):
    source = write_clip(tmp_path / "a.mkv", gradients(20), audio=["mp2"])
    obvc.encode(source, path := tmp_path / "a.obvc", mode="plain", segment_frames=frames)
    assert "lost" not in cli("decode", path, "--salvage", "-o", "a.y4m")[1]
    with open_file(path) as stream:
        entry, data = stream.by_tag[AUDIO][0], bytearray(path.read_bytes())
    data[entry.offset + place] ^= 4
    path.write_bytes(data)
    assert "audio is lost" in cli("decode", path, "--salvage", "-o", "out.mkv")[1]


@pytest.mark.parametrize("seek", [3, 7, 10])
def test_audio_that_is_timed_in_whole_packets_is_shifted_exactly(cli, tmp_path, seek):
    source = write_clip(tmp_path / "a.avi", gradients(30), "mpeg4", audio=["ac3"])
    round_trip(cli, source, "out.mp4", encode=("--seek", seek))
    assert beep("out.mp4")[0] == pytest.approx(beep(source)[0] - seek / 25, abs=0.002)


def test_re_encoding_keeps_the_sync_where_timestamps_overlap(tmp_path):
    path = write_clip(tmp_path / "a.mkv", gradients(30), audio=["mp2"])
    with av.open(path) as source, av.open(tmp_path / "out.mp4", "w") as output:
        track = source.streams.audio[0]
        recoder = Recoder(track, add_aac(output, track), print)
        for number, packet in enumerate(list(source.demux(track))[:-1]):
            output.mux(recoder.recode(packet, Fraction(-1, 5) * (number > 15)))
        output.mux(recoder.finish())
    assert np.argmax(np.abs(samples(tmp_path / "out.mp4")[0]) > 0.3) / 48000 == pytest.approx(0.4, abs=0.03)


@pytest.mark.parametrize("channels", ["quad", "5.0", "6.1"])
def test_re_encoding_keeps_the_channels(cli, tmp_path, channels):
    source = write_clip(tmp_path / "a.mov", gradients(5), "mpeg4", audio=["pcm_s16le"], channels=channels)
    assert "as AAC" in round_trip(cli, source, "out.mp4")
    assert len(samples("out.mp4")) == av.AudioLayout(channels).nb_channels


def test_flac_keeps_24_bits(tmp_path):
    noise = np.random.default_rng(0).integers(-(2**23), 2**23, (1, 4000), np.int32) << 8
    frame = av.AudioFrame.from_ndarray(noise, "s32", "mono")
    frame.sample_rate, frame.pts = 48000, 0
    with av.open(tmp_path / "a.mov", "w") as file:
        track = file.add_stream("pcm_s24le", 48000, layout="mono")
        file.mux(track.encode(frame) + track.encode(None))
    with av.open(tmp_path / "a.mov") as source, av.open(tmp_path / "out.mkv", "w") as output:
        track = source.streams.audio[0]
        recoder = Recoder(track, add_lossless("flac", output, track), print)
        output.mux([new for old in list(source.demux(track))[:-1] for new in recoder.recode(old, 0)] + recoder.finish())
    assert np.array_equal(samples(tmp_path / "out.mkv"), noise)


@pytest.mark.parametrize(("keyint", "chunks"), [(0, 1), (1, 3), (60, 1)])
def test_a_chunk_holds_one_key_frame_interval_of_sound(tmp_path, keyint, chunks):
    source = write_clip(tmp_path / "a.mkv", gradients(70), audio=["flac"])
    obvc.encode(source, tmp_path / "a.obvc", mode="plain", keyint=keyint)
    with open_file(tmp_path / "a.obvc") as stream:
        assert len(stream.by_tag[AUDIO]) == chunks


def test_a_track_that_starts_late_is_described_before_its_first_chunk(tmp_path):
    clip = write_clip(tmp_path / "a.mkv", gradients(30), audio=["flac"])
    with av.open(clip) as source, av.open(tmp_path / "late.mkv", "w") as output:
        streams = [output.add_stream_from_template(stream) for stream in source.streams]
        for packet in source.demux():
            if packet.size and (packet.stream.type == "video" or packet.pts > 500):
                packet.stream = streams[packet.stream.index]
                output.mux(packet)
    obvc.encode(tmp_path / "late.mkv", tmp_path / "a.obvc", mode="plain", segment_frames=7)
    with open_file(tmp_path / "a.obvc") as stream:
        earlier = [entry for entry in stream.by_tag[METADATA] if entry.offset < stream.by_tag[AUDIO][0].offset]
        assert read_metadata(stream.reader.read(earlier[-1])[1]).audio[0].setup


@pytest.mark.parametrize(
    ("name", "codec"), [("a.mp4", "aac"), ("a.mkv", "libopus"), ("a.mkv", "flac"), ("a.wmv", "wmav2")]
)
def test_ffmpeg_does_not_take_a_file_for_its_sound(tmp_path, name, codec):
    source = write_clip(tmp_path / name, gradients(30), "mpeg4", audio=[codec])
    obvc.encode(source, tmp_path / "a.obvc", mode="plain")
    with pytest.raises(av.InvalidDataError):
        av.open(tmp_path / "a.obvc")
