"""Sources with damage, odd clocks and odd tracks."""

import os
from fractions import Fraction
from pathlib import Path

import av
import numpy as np
import pytest
from clips import SMALL, command, gradients, psnr, read_frames, remuxed, round_trip, write_clip

import obvc
from obvc.media.sources.clocks import Clock

PLAIN = ("-o", "a.obvc", "-y", "-q", "--mode", "plain", "--preset", "fast", "--crf", 12)
PACKET = 188  # bytes of a transport stream


def notices(cli, source, *flags):
    return cli("encode", source, *PLAIN, *flags)[1]


def broadcast(name="a.ts", codec="libx264", start=0, audio=(), options=None, count=24, **details):
    ticks = [start + 40 * number for number in range(count)]
    options = {"g": "8", "bf": "0", "qp": "10", "sc_threshold": "0"} | (options or {})
    return write_clip(Path(name), list(SMALL)[:count], codec, ticks=ticks, audio=audio, options=options, **details)


def sound(path):
    """The time of each sample, and its level."""
    with av.open(str(path)) as container:
        frames = list(container.decode(audio=0))
    times = np.concatenate([frame.time + np.arange(frame.samples) / frame.sample_rate for frame in frames])
    return times, np.concatenate([np.abs(frame.to_ndarray()[0, : frame.samples].astype(float)) for frame in frames])


@pytest.mark.parametrize("remux", [False, True])
def test_a_lost_packet_is_concealed_and_reported(cli, remux):
    whole = broadcast()
    with av.open(str(whole)) as container:
        at = [packet.pos for packet in container.demux()][9] + 3 * PACKET
    data = whole.read_bytes()
    (source := Path("b.ts")).write_bytes(data[:at] + data[at + PACKET :])
    assert "damaged" in notices(cli, remuxed([source], "b.mp4") if remux else source)
    with av.open(str(source)) as container:
        container.streams.video[0].codec_context.thread_count = 1
        concealed = [frame.to_ndarray(format="gray") for frame in container.decode()]
    assert (
        psnr(
            [planes[0] for planes in obvc.decode("a.obvc", format="yuv")],
            [16 + each * (219 / 255) for each in concealed],
        )
        > 40
    )


@pytest.mark.slow
@pytest.mark.parametrize("name", ["a.ts", "a.mkv", "a.mp4", "a.flv", "a.avi", "a.nut", "a.mov"])
@pytest.mark.parametrize("start", [0, 7000])
def test_a_whole_source_gets_no_notice(cli, name, start):
    assert (
        notices(
            cli,
            broadcast(
                name, start=start * (name != "a.avi"), audio=["aac" if "flv" in name else "mp2"] * (name != "a.mov")
            ),
        )
        == ""
    )


def test_joined_broadcasts_are_not_called_damaged(cli):
    Path("b.ts").write_bytes(broadcast(start=9000).read_bytes() + broadcast(start=1000).read_bytes())
    assert "damaged" not in notices(cli, "b.ts") and len(obvc.open("a.obvc")) == 48


def test_a_broadcast_that_is_cut_short_or_joined_late_says_which(cli):
    data = broadcast().read_bytes()
    Path("short.ts").write_bytes(data[:-100])
    assert "cut short" in notices(cli, "short.ts")
    with av.open("a.ts") as container:
        Path("late.ts").write_bytes(data[[packet.pos for packet in container.demux()][3] :])
    said = notices(cli, "late.ts")
    assert "first 5 frames" in said and "damaged" not in said and len(obvc.open("a.obvc")) == 16


def test_a_hole_in_matroska_is_reported(cli):
    data = bytearray(write_clip(Path("a.mkv"), SMALL, options={"g": "1"}).read_bytes())
    with av.open("a.mkv") as container:
        at = [packet.pos for packet in container.demux()][10]
    data[at - 8 : at + 8] = bytes(16)
    Path("b.mkv").write_bytes(data)
    assert "damaged" in notices(cli, "b.mkv")


def test_an_unfinished_or_encrypted_mp4_is_named_as_that(cli):
    secret = {"encryption_scheme": "cenc-aes-ctr", "encryption_key": "1" * 32, "encryption_kid": "2" * 32}
    remuxed([whole := broadcast("a.mp4")], "b.mp4", options=secret)
    assert "encrypted" in cli("encode", "b.mp4", *PLAIN, status=1)[1]
    assert b"through a pipe" in command("encode", "-", *PLAIN, input=whole.read_bytes()).stderr
    os.truncate(whole, whole.stat().st_size // 2)
    assert "unfinished" in cli("encode", whole, *PLAIN, status=1)[1]


@pytest.mark.parametrize(("hours", "output"), [(2, "out.mp4"), (400, "out.mkv"), (30, "out.mp4")])
def test_a_pause_of_hours_is_kept(cli, hours, output):
    ticks = [40 * number + 3_600_000 * hours * (number > 4) for number in range(10)]
    round_trip(cli, write_clip(Path("a.mkv"), gradients(10), ticks=ticks), output)
    assert list(obvc.open("a.obvc").times) == [tick / 1000 for tick in ticks]
    assert {round(1000 * frame.time) for frame in read_frames(output)} >= set(ticks)
    assert obvc.open("a.obvc").info()["fps"] == 25


def test_a_pause_too_long_for_a_segment_lies_between_two(cli):
    def prepare(stream):
        stream.time_base = Fraction(1, 90000)

    ticks = [40 * number + 7_200_000 * (number > 4) for number in range(10)]
    source = write_clip(Path("a.mp4"), gradients(10), "libx264", ticks=ticks, options={"bf": "0"}, prepare=prepare)
    assert notices(cli, source) == "" and list(obvc.open("a.obvc").times) == [tick / 1000 for tick in ticks]


def test_a_clock_that_wraps_runs_on(cli):
    assert notices(cli, broadcast(start=2**33 // 90 - 400, audio=["mp2"])) == ""
    assert np.diff(obvc.open("a.obvc").times) == pytest.approx(0.04)


def test_a_false_rate_gives_way_to_the_timestamps(cli):
    with av.open("a.webm", "w") as output:
        stream = output.add_stream("libvpx", 1000, width=64, height=48)
        for number, image in enumerate(gradients(40)):
            frame = av.VideoFrame.from_ndarray(image)
            frame.pts, frame.time_base = 40 * number + number * 7 % 23, Fraction(1, 1000)
            output.mux(stream.encode(frame))
        output.mux(stream.encode(None))
    notices(cli, "a.webm")
    assert obvc.open("a.obvc").info()["fps"] == 25


def test_pulldown_flags_give_the_rate_of_the_film(cli):
    data = bytearray(write_clip(Path("a.m2v"), gradients(24), "mpeg2video", options={"g": "99"}).read_bytes())
    data[7] = data[7] & 0xF0 | 4  # 29.97 frames a second
    places = [at + 4 for at in range(len(data)) if data[at : at + 4] == b"\0\0\1\xb5"]
    for at in (at for at in places if data[at] >> 4 == 1):
        data[at + 1] &= ~8  # an interlaced sequence
    for number, at in enumerate(at for at in places if data[at] >> 4 == 8):
        data[at + 3] = data[at + 3] & 0x7D | (0x82, 0x00, 0x02, 0x80)[number % 4]  # the first field, and a repeat
    Path("b.m2v").write_bytes(data)
    notices(cli, "b.m2v")
    assert obvc.open("a.obvc").info()["fps"] == pytest.approx(23.976, abs=0.03)
    assert obvc.open("a.obvc").times[20] == pytest.approx(20 / 23.976, abs=0.01)


def test_what_an_edit_list_hides_stays_hidden(cli):
    clip = write_clip(Path("a.mp4"), gradients(50), "libx264", audio=["aac"], options={"bf": "0"})
    with av.open(str(clip)) as source, av.open("b.mp4", "w") as output:
        streams = [output.add_stream_from_template(stream, opaque=True) for stream in source.streams]
        for packet in (packet for packet in source.demux() if packet.size):
            packet.pts = packet.dts = packet.pts - round(1 / packet.time_base)
            packet.stream = streams[packet.stream.index]
            output.mux(packet)
    round_trip(cli, "b.mp4", "out.mkv")
    times, level = sound("out.mkv")
    assert len(read_frames("out.mkv")) == 25 and level.max() < 0.01 and times[-1] == pytest.approx(1, abs=0.03)


@pytest.mark.slow
@pytest.mark.parametrize("output", ["out.mp4", "out.mov", "out.mkv"])
def test_sound_stays_in_step_across_a_gap(cli, output):
    with av.open("a.mkv", "w") as file, av.open(str(write_clip(Path("v.mkv"), gradients(50)))) as video:
        picture, track = (
            file.add_stream_from_template(video.streams[0], opaque=True),
            file.add_stream("pcm_s16le", 8000, layout="mono"),
        )
        for tenth in *range(5), *range(12, 20):
            frame = av.AudioFrame.from_ndarray(np.full((1, 800), 9000 * (tenth == 18), np.int16), "s16", "mono")
            frame.sample_rate, frame.pts = 8000, 800 * tenth
            file.mux(track.encode(frame))
        for packet in list(video.demux())[:-1]:
            packet.stream = picture
            file.mux(packet)
    round_trip(cli, "a.mkv", output)
    times, level = sound(output)
    assert times[np.argmax(level > level.max() / 2)] == pytest.approx(1.8, abs=0.01)


@pytest.mark.slow
def test_sound_that_changes_its_layout_stays_whole(cli):
    parts = [
        broadcast(start=1000 * at, audio=["aac"], channels=layout, count=25).read_bytes()
        for at, layout in enumerate(("stereo", "5.1", "stereo"))
    ]
    Path("b.ts").write_bytes(b"".join(parts))
    assert "re-encoded" in round_trip(cli, "b.ts", "out.mp4")
    assert len(sound("out.mp4")[0]) == pytest.approx(3 * 48000, rel=0.04)


def test_the_default_track_is_taken_and_not_a_cover(cli):
    def prepare(output):
        output.streams[2].disposition = av.stream.Disposition.default

    cover = write_clip(Path("cover.mkv"), gradients(1, 128, 128), "mjpeg", "yuvj420p")
    tracks = [cover, write_clip(Path("a.mkv"), gradients(7, 96)), write_clip(Path("b.mkv"), gradients(9))]
    assert "further video tracks" in notices(cli, remuxed(tracks, "c.mkv", prepare))
    assert len(obvc.open("a.obvc")) == 9
    notices(cli, remuxed(tracks[:2], "d.mkv"))
    assert len(obvc.open("a.obvc")) == 7


@pytest.mark.parametrize("program", ["1", "2"])
def test_a_stream_that_changes_its_identifier_is_followed_or_its_end_is_named(cli, program):
    options = {"mpegts_start_pid": "700", "mpegts_service_id": program}
    second = remuxed([broadcast("b.ts", start=960)], Path("c.ts"), options=options)
    Path("d.ts").write_bytes(broadcast().read_bytes() + second.read_bytes())
    said = notices(cli, "d.ts")
    assert len(obvc.open("a.obvc")) == 48 if program == "1" else "video track ends after" in said
    assert "damaged" not in said


def test_a_new_shape_gets_bars(cli):
    parts = [
        write_clip(Path("a.ts"), [np.full((48, width, 3), 200, np.uint8)] * 9, "libx264").read_bytes()
        for width in (96, 48)
    ]
    Path("b.ts").write_bytes(b"".join(parts))
    notices(cli, "b.ts")
    assert obvc.open("a.obvc")[-1][24, [5, 48, 90], 0] == pytest.approx([0, 200, 0], abs=4)


@pytest.mark.parametrize("layout", ["bgr24", "yuv420p", "gray"])
def test_pictures_that_are_stored_bottom_up_are_read(cli, layout):
    def prepare(stream):
        stream.codec_context.extradata = b"BottomUp\0"

    images = gradients(3)
    notices(
        cli, write_clip(Path("a.nut"), [image[::-1].copy() for image in images], "rawvideo", layout, prepare=prepare)
    )
    luma = next(obvc.decode("a.obvc", format="yuv"))[0].astype(int)
    assert luma[-1].mean() > luma[0].mean() + 60 and np.abs(np.diff(luma, axis=0)).max() < 8


@pytest.mark.slow
@pytest.mark.parametrize("output", ["out.mp4", "out.mkv", "out.mov"])
def test_deinterlaced_output_has_no_field_order(cli, output):
    round_trip(cli, broadcast(options={"x264-params": "tff=1"}), output)
    assert av.open(output).streams.video[0].codec_context.field_order <= 1
    assert not any(frame.interlaced_frame for frame in read_frames(output))


@pytest.mark.parametrize(
    ("name", "codec", "options"),
    [
        ("a.mkv", "libx264", {}),
        ("a.mkv", "libx264", {"live": "1"}),
        ("a.mp4", "libx264", {"movflags": "faststart"}),
        ("a.avi", "mpeg4", {}),
        ("a.ogv", "libvpx", {}),
        ("a.mjpeg", "mjpeg", {}),
    ],
)
def test_a_file_that_lacks_only_its_last_frame_says_so(cli, name, codec, options):
    layout = "yuvj420p" if codec == "mjpeg" else "yuv420p"
    whole = remuxed([write_clip(Path("b.mkv"), gradients(24), codec, layout)], Path(name), options=options)
    rate = ["--fps", 25] if codec == "mjpeg" else []  # it states none
    assert notices(cli, whole, *rate) == ""
    with av.open(name) as container:
        last = [packet for packet in container.demux() if packet.size][-1]
    os.truncate(whole, whole.read_bytes().rindex(bytes(last)[:8]) + 4 * (codec == "mjpeg"))
    assert "cut short" in notices(cli, whole)


def test_lost_sound_is_reported_and_a_seamless_join_is_not(cli):
    data = broadcast(audio=["mp2"]).read_bytes()
    with av.open("a.ts") as container:
        at = [packet.pos for packet in container.demux(audio=0) if packet.pos][1] + 3 * PACKET
    Path("b.ts").write_bytes(data[:at] + data[at + 2 * PACKET :])
    assert "damaged" in notices(cli, "b.ts")
    Path("b.ts").write_bytes(broadcast().read_bytes() + broadcast(start=960).read_bytes())
    assert notices(cli, "b.ts") == ""


@pytest.mark.slow
@pytest.mark.parametrize("overlap", [160, 480])
def test_sound_stays_in_step_where_the_clock_steps_back(cli, overlap):
    parts = [broadcast(start=start, audio=["mp2"]).read_bytes() for start in (1000, 1960 - overlap)]
    Path("b.ts").write_bytes(b"".join(parts))
    round_trip(cli, "b.ts", "out.mkv")
    times, level = sound("out.mkv")
    last_beep = times[np.flatnonzero(level > level.max() / 2)[-1]]
    assert last_beep - obvc.open("a.obvc").times[-1] == pytest.approx(0.7 - 0.92, abs=0.03)
    assert obvc.open("a.obvc").info()["fps"] == 25


def test_packets_shorter_than_a_tick_do_not_slow_the_sound(cli):
    with av.open("b.mka", "w") as file:
        track = file.add_stream("pcm_s16le", 48000, layout="mono")
        for start in range(0, 48000, 40):
            frame = av.AudioFrame.from_ndarray(np.full((1, 40), 9000 * (start >= 43200), np.int16), "s16", "mono")
            frame.sample_rate, frame.pts = 48000, start
            file.mux(track.encode(frame))
    round_trip(cli, remuxed([write_clip(Path("v.mkv"), gradients(25)), "b.mka"], "a.mkv"), "out.mkv")
    times, level = sound("out.mkv")
    assert len(times) == 48000 and times[np.argmax(level > 0)] == pytest.approx(0.9, abs=0.005)


@pytest.mark.parametrize(
    "stamps", [[0, 40, 80, -2000, 160, 200], [0, 40, 80, 120 + 2**31, 160 + 2**31, 200 + 2**31]], ids=["stray", "wrap"]
)
def test_a_stray_stamp_or_a_wrap_of_milliseconds_leaves_no_pause(stamps):
    clock = Clock(Fraction(1, 1000), False, lambda notice: None)
    ticks = [0]
    for stamp in stamps[1:]:
        ticks.append(clock.frame_tick(Fraction(stamp, 1000), ticks[-1], ticks[-1] + 40))
    assert ticks == [0, 40, 80, 120, 160, 200]


@pytest.mark.slow
def test_a_stream_that_changes_its_codec_says_where_it_ends(cli):
    later = write_clip(Path("b.ts"), gradients(40), "mpeg2video")
    Path("c.ts").write_bytes(broadcast().read_bytes() + later.read_bytes())
    assert "the video ends after" in notices(cli, "c.ts")


def test_finding_masks_tells_of_lost_frames(tmp_path, caplog):
    (source := tmp_path / "b.yuv").write_bytes(bytes(5 * 64 * 96 + 7))
    assert len(list(obvc.find_masks(source, size=(64, 64), fps=25))) == 5
    assert "7 bytes" in caplog.text


def test_joined_inputs_give_their_motion_vectors(cli):
    said = cli("encode", broadcast("a.mp4"), broadcast("b.mp4"), "-o", "a.obvc", "-q", "--motion", "vectors")[1]
    assert "no motion vectors" not in said and len(obvc.open("a.obvc")) == 48
