"""What cameras send: sound that comes late, G.711, and things that need a notice."""

import struct
import threading
from contextlib import contextmanager
from pathlib import Path

import av
import pytest
from recorders import RATE, heard, read, record
from systems import NamedPipe

from obvc.media.audio.setups import AUDIO, CHANNELS, fields_of
from obvc.media.ffmpeg.matroska import BODY, TRACK_ENTRY, TRACKS, elements, only
from obvc.media.sources.input_options import InputOptions
from obvc.media.sources.source import Source

pytestmark = pytest.mark.usefixtures("cli")  # for its folder
FRAGMENTED = {"movflags": "frag_keyframe+empty_moov+default_base_moof+skip_trailer"}


@contextmanager
def given(data, through):
    """Gives the name of a file or a pipe with these bytes."""
    source = NamedPipe("source") if through == "pipe" else Path("source")
    writer = threading.Thread(target=source.write_bytes, args=(data,), daemon=True)
    writer.start()
    if through == "file":
        writer.join()
    yield source.name
    writer.join()


@pytest.mark.parametrize("through", ["file", "pipe"])
@pytest.mark.parametrize("suffix, sound", [("ts", "aac"), ("ts", "mp2"), ("flv", "aac"), ("mpg", "mp2")])
def test_sound_that_starts_late_is_kept(cli, caplog, through, suffix, sound):
    data = record(f"a.{suffix}", 12, sound=sound, sound_from=9).read_bytes()
    with given(data, through) as source:
        assert heard(cli, source, segment_frames=50)[1:] == pytest.approx((9, 3), abs=0.15)
    assert not caplog.text


@pytest.mark.parametrize("through", ["file", "pipe"])
@pytest.mark.parametrize("start", [109, 1])
def test_a_track_that_appears_later_is_kept_even_if_the_clock_starts_again(cli, through, start):
    data = record("a.ts", 9, start=100).read_bytes() + record("b.ts", 3, start=start, sound="aac").read_bytes()
    with given(data, through) as source:
        assert heard(cli, source, segment_frames=50)[1:] == pytest.approx((9, 3), abs=0.15)


def test_sound_that_starts_late_in_a_part_is_kept(cli):
    parts = [record("a.ts"), record("b.ts", 11, sound="aac", sound_from=9), record("c.ts", sound="aac")]
    assert heard(cli, parts)[1:] == pytest.approx((10, 3), abs=0.2)


def test_aac_from_mpeg_ts_gives_a_well_formed_matroska_header(cli):
    heard(cli, record("a.ts", sound="aac"))
    _, audio = (
        content
        for name, content in elements(only(TRACKS, only(BODY, Path("heard.mkv").read_bytes())))
        if name == TRACK_ENTRY
    )
    assert fields_of(fields_of(audio)[AUDIO])[CHANNELS] == b"\1"


@pytest.mark.parametrize("codec", ["pcm_alaw", "pcm_mulaw"])
def test_g711_stays_g711(cli, caplog, codec):
    def packets(path):
        with av.open(str(path)) as container:
            return b"".join(map(bytes, container.demux(audio=0)))

    path = record("a.nut", sound=codec, sample_rate=8000)
    assert heard(cli, path) == (codec, 0, pytest.approx(1))
    assert packets("heard.mkv") == packets(path)
    with given(Path("heard.mkv").read_bytes(), "pipe") as source:
        assert heard(cli, source)[0] == codec
    assert not caplog.text


def test_a_track_that_mpeg_ts_does_not_name_may_be_sound():
    record("a.ts", sound="mp2")
    with av.open("a.ts") as source, av.open("b.ts", "w") as output:
        tracks = [output.add_stream_from_template(source.streams[0]), output.add_data_stream("bin_data")]
        for packet in source.demux():
            if packet.size:
                unknown = av.Packet(b"\xd5" * 100) if packet.stream.index else packet
                unknown.pts, unknown.dts, unknown.time_base = packet.pts, packet.dts, packet.time_base
                unknown.stream = tracks[packet.stream.index]
                output.mux(unknown)
    assert "may be sound" in read("b.ts").notices


@pytest.mark.parametrize("through", ["file", "pipe"])
@pytest.mark.parametrize(
    "details",
    [
        {"name": "a.y4m", "codec": "rawvideo"},
        {"name": "a.mkv", "muxer": {"live": "1"}},
        {"name": "a.mp4", "muxer": FRAGMENTED},
        {"name": "a.ts"},
    ],
)
def test_a_stream_that_ends_in_mid_frame_gets_a_notice(through, details):
    data = record(seconds=2, **details).read_bytes()
    with given(data, through) as source:
        assert not read(source).notices
    Path("source").unlink(missing_ok=True)
    with given(data[: len(data) * 7 // 10 | 1], through) as source:
        assert "cut short" in read(source).notices


@pytest.mark.parametrize("through, muxer", [("pipe", FRAGMENTED), ("file", FRAGMENTED), ("file", {})])
def test_a_second_mp4_behind_the_first_gets_a_notice(through, muxer):
    with given(2 * record("a.mp4", muxer=muxer).read_bytes(), through) as source:
        assert "a second MP4" in read(source).notices


@pytest.mark.parametrize("name, content", [(b"free", b"GPS " + bytes(16)), (b"gps0", bytes(32))])
def test_a_route_outside_the_tracks_gets_a_notice(name, content):
    with open(record("a.mp4"), "ab") as file:
        file.write(struct.pack(">I4s", 8 + len(content), name) + content)
    assert "GPS route" in read("a.mp4").notices


def test_a_rate_that_is_assumed_gets_a_notice():
    record("a.hevc", codec="libx265", coder={"x265-params": "vui-timing-info=0:log-level=none"})
    assert "25 is assumed" in read("a.hevc").notices
    assert not read("a.hevc", fps=12).notices and not read(record("a.h264")).notices


@pytest.mark.parametrize("suffix", ["ts", "mkv", "nut", "flv"])
def test_a_pipe_holds_back_few_frames(suffix):
    """The first seven seconds must come out of a pipe that stalls after eight."""
    data = record(f"a.{suffix}", 8).read_bytes()
    source_pipe = NamedPipe("source")
    has_frames = threading.Event()
    was_in_time = []

    def send():
        with source_pipe.open() as pipe:
            pipe.write(data)
            pipe.flush()
            was_in_time.append(has_frames.wait(20))

    (sender := threading.Thread(target=send)).start()
    with Source(source_pipe.name, InputOptions(frames=7 * RATE), print) as source:
        assert len(list(source)) == 7 * RATE
    has_frames.set()
    sender.join()
    assert was_in_time == [True]
