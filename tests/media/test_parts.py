"""A recording in several files: folders, pieces of a stream, fragments and playlists."""

import os
import shutil
import time
from datetime import UTC, datetime
from pathlib import Path

import av
import pytest
from PIL import Image
from recorders import QUICK, heard, read, record, record_hls
from systems import needs

import obvc

pytestmark = pytest.mark.usefixtures("cli")  # for its folder
NOON = datetime(2026, 3, 1, 12, tzinfo=UTC).timestamp()


def at(second):
    return f"2026-03-01T12:00:{second:02}Z"


@pytest.fixture
def central_european_time():
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("TZ", "CET-1CEST,M3.5.0,M10.5.0/3")
        time.tzset()
        yield
    time.tzset()


@needs("tzset")
def test_names_from_the_hour_that_comes_twice_are_told_apart(central_european_time):
    summer = datetime(2026, 10, 25, tzinfo=UTC).timestamp()  # when it is 2:00 for the first time
    os.utime(record("cam/2026-10-25_02.10.mp4", first=10), (summer + 4201,) * 2)
    record("cam/2026-10-25_02.20.mp4", first=20, date="2026-10-25T01:20:00Z")
    os.utime("cam/2026-10-25_02.20.mp4", (NOON,) * 2)
    os.utime(record("cam/2026-10-25_02.50.mp4"), (NOON,) * 2)
    result = read("cam", name_time="%Y-%m-%d_%H.%M.mp4")
    assert result.numbers == list(range(30))
    assert [clock - summer for clock in result.clocks[::10]] == pytest.approx([3000, 4200, 4800])


def test_a_folder_goes_by_its_dates_and_its_clock_jumps_at_a_gap():
    record("day/b/1.mp4", date=at(0))
    record("day/a/1.mp4", first=10, date=at(1))
    record("day/a/0.mkv", first=20, date=at(30))
    Path("day/0.jpg").write_bytes(b"a thumbnail")
    result = read("day")
    assert result.numbers == list(range(30))
    assert result.seconds[::10] == pytest.approx([0, 1, 2])
    assert [clock - NOON for clock in result.clocks[::10]] == pytest.approx([0, 1, 30])
    assert "0.mkv starts after a gap of 28.0 s" in result.notices and "left out: .jpg" in result.notices


def test_an_overlap_is_coded_once_in_a_folder_and_twice_among_named_files(cli):
    parts = [record(f"day/{n}.mkv", 3, first=20 * n, date=at(2 * n), sound="flac") for n in range(2)]
    shutil.copy(parts[0], "day/copy.mkv")
    result = read("day")
    assert result.numbers == list(range(50)) and f"overlaps {parts[0]} by 1.0 s" in result.notices
    assert result.clocks[-1] - NOON == pytest.approx(4.9)
    assert heard(cli, "day")[1:] == pytest.approx((0, 5), abs=0.1)
    named = read(parts[::-1])
    assert named.numbers == [*range(20, 50), *range(30)] and "all its frames are kept" in named.notices


def test_parts_that_all_have_one_date_follow_each_other():
    for number in range(3):
        record(f"day/{number}.mp4", first=10 * number, date=at(0))
    result = read("day")
    assert result.numbers == list(range(30)) and result.clocks[-1] - NOON == pytest.approx(2.9)


def test_the_running_clock_orders_parts_and_shows_gaps_and_overlaps():
    for name, second in ("c", 0), ("a", 1), ("b", 8):
        record(f"day/{name}.ts", 2, first=10 * second, start=100 + second)
    result = read("day")
    assert result.numbers == [*range(30), *range(80, 100)]
    assert result.seconds[30] == pytest.approx(8) and "gap of 5.0 s" in result.notices
    assert read("day", start_time=at(0)).clocks[30] - NOON == pytest.approx(8)


@pytest.mark.parametrize("starts", [(0, 0, 0), (100, 101, 0), (0, 1, 0.6)])
def test_a_running_clock_that_starts_again_costs_no_frames(starts):
    for number, start in enumerate(starts):
        record(f"day/{number}.ts", first=10 * number, start=start)
    result = read("day")
    assert result.numbers == list(range(30)) and not result.notices


def test_names_give_the_clock_time(cli):
    record("cam/2026-03-01/12/00.00.mp4", date="2001-01-01T00:00:00Z")
    record("cam/2026-03-01/13/00.10.mp4", first=10)
    pattern = "%Y-%m-%d/%H/%M.%S.mp4"
    local = datetime(2026, 3, 1, 12).timestamp()
    assert [clock - local for clock in read("cam", name_time=pattern).clocks[::10]] == pytest.approx([0, 3610])
    assert read(record("front_1772366400.mp4"), name_time="%s.mp4").clocks[0] == NOON
    cli("encode", "cam", "-o", "a.obvc", "--name-time", pattern, "--mode", "plain", "--preset", "fast")
    assert "does not fit" in cli("encode", "cam", "-o", "b.obvc", "--name-time", "%Y%m%d.mp4", status=1)[1]
    assert "strptime" in cli("encode", "cam", "-o", "b.obvc", "--name-time", "%Q", status=2)[1]


@pytest.mark.parametrize("suffix", ["mp4", "ts"])
@pytest.mark.parametrize("content", [b"", bytes(2000), b"no video" * 200])
def test_a_broken_part_is_refused_or_skipped(cli, suffix, content):
    record(f"day/0.{suffix}")
    record(f"day/2.{suffix}", first=10)
    Path(f"day/1.{suffix}").write_bytes(content)
    line = cli("encode", "day", "-o", "a.obvc", status=1)[1]
    assert f"1.{suffix}" in line and "--skip-unreadable" in line
    result = read("day", skip_unreadable=True)
    assert result.numbers == list(range(20)) and f"1.{suffix}" in result.notices


@needs("list of open files")
def test_a_folder_of_many_parts_holds_few_open():
    part = record("day/0.mkv", 0.2, sound="flac")
    for number in range(1, 40):
        shutil.copy(part, f"day/{number}.mkv")
    counts = []
    before = len(os.listdir("/dev/fd"))
    obvc.encode(
        "day", "a.obvc", segment_frames=30, progress=lambda *_: counts.append(len(os.listdir("/dev/fd"))), **QUICK
    )
    assert max(counts) < before + 10


@pytest.mark.parametrize(
    "suffix, step", [("ts", 188 * 21), ("ts", 3001), ("h264", 3001), ("mpg", 3001), ("mkv", 3001), ("flv", 3001)]
)
def test_pieces_of_a_stream_that_was_cut_anywhere_are_read_whole(suffix, step):
    data = record(f"whole.{suffix}", 3, coder={"bf": "2"}).read_bytes()
    Path("day").mkdir()
    pieces = [Path(f"day/{start}.{suffix}") for start in range(0, len(data), step)]
    for piece in pieces:
        piece.write_bytes(data[int(piece.stem) :][:step])
    for source in pieces, "day":
        result = read(source)
        assert result.numbers == list(range(30)) and not result.notices


def test_segments_that_start_between_key_frames_are_read_whole():
    record("day/%d.ts", 3, format="segment", muxer={"segment_time": "0.7", "break_non_keyframes": "1"})
    result = read("day")
    assert result.numbers == list(range(30)) and not result.notices


def test_fragments_are_read_with_their_init_file(cli):
    record_hls("day/a.m3u8", hls_segment_type="fmp4").unlink()
    fragments = [f"day/a{number}.m4s" for number in range(3)]
    for source in ["day/init.mp4", *fragments], "day":
        result = read(source)
        assert result.numbers == list(range(30)) and not result.notices
    assert "init file" in cli("encode", *fragments, "-o", "a.obvc", status=1)[1]
    os.remove(fragments[1])
    result = read("day")
    assert result.numbers == [*range(10), *range(20, 30)] and "gap of 1.0 s" in result.notices


@pytest.mark.parametrize(
    "options",
    [
        {"hls_flags": "omit_endlist"},
        {"hls_flags": "omit_endlist", "hls_segment_type": "fmp4"},
        {"hls_flags": "omit_endlist+single_file"},
        {"hls_flags": "omit_endlist", "master_pl_name": "main.m3u8"},
    ],
)
def test_a_playlist_without_its_end_mark_is_read_whole(options):
    record_hls("day/a.m3u8", 5, **options)
    Path("day/main.m3u8").write_text("#EXTM3U\n#EXT-X-STREAM-INF:BANDWIDTH=1000\na.m3u8\n")
    result = read("day/" + options.get("master_pl_name", "a.m3u8"))
    assert result.numbers == list(range(50)) and not result.notices


@pytest.mark.parametrize("missing", range(3))
def test_a_playlist_names_its_missing_segment_and_dates_the_others(missing):
    playlist = record_hls("a.m3u8")
    playlist.write_text(playlist.read_text().replace("#EXTINF", f"#EXT-X-PROGRAM-DATE-TIME:{at(0)}\n#EXTINF", 1))
    os.remove(f"a{missing}.ts")
    result = read(playlist)
    assert result.numbers == [number for number in range(30) if number // 10 != missing]
    assert [10 * (clock - NOON) for clock in result.clocks] == pytest.approx(result.numbers, abs=0.01)
    assert f"a{missing}.ts is missing" in result.notices


@pytest.mark.parametrize("layouts", [("yuvj420p", "yuv420p"), ("yuv420p", "yuvj420p")])
def test_each_part_keeps_its_colour_range(layouts):
    parts = [record(f"{layout}.mp4", layout=layout) for layout in layouts]
    assert read(parts).numbers == pytest.approx([*range(10)] * 2, abs=1)


def test_a_silent_first_part_starts_at_zero(cli):
    parts = [record("a.ts", start=600), record("b.ts", sound="aac")]
    assert read(parts).seconds[0] == 0
    assert heard(cli, parts)[1:] == pytest.approx((1, 1), abs=0.15)


@pytest.mark.parametrize(
    "sound, suffixes",
    [("aac", "mp4 ts"), ("aac", "ts mp4"), ("mp2", "mkv ts"), ("pcm_alaw", "mov avi"), ("libopus", "mp4 mkv")],
)
def test_alike_sound_is_joined_whatever_its_containers(cli, sound, suffixes):
    parts = [record(f"a.{suffix}", sound=sound) for suffix in suffixes.split()]
    assert heard(cli, parts)[2] == pytest.approx(2, abs=0.2)


def test_aac_is_joined_whether_or_not_its_setup_is_extended(cli):
    with av.open(record("a.mp4", sound="aac")) as source, av.open("b.mp4", "w") as short:
        tracks = [short.add_stream_from_template(track, opaque=True) for track in source.streams]
        tracks[1].codec_context.extradata = source.streams[1].codec_context.extradata[:2]
        for packet in source.demux():
            if packet.size:
                packet.stream = tracks[packet.stream.index]
                short.mux(packet)
    assert heard(cli, ["a.mp4", "b.mp4"])[2] == pytest.approx(2, abs=0.2)


def test_sound_of_another_code_size_is_refused(cli):
    parts = [record(f"{bits}.avi", sound="g726", sample_rate=8000, bit_rate=bits) for bits in (32000, 16000)]
    assert "its sound is coded unlike" in cli("encode", *parts, "-o", "a.obvc", status=1)[1]


def test_footage_after_a_reset_of_the_clock_is_no_overlap():
    for name, first, second in ("a", 0, 10), ("b", 30, 13), ("c", 60, 11), ("d", 90, 14):
        record(f"card/{name}.mp4", 3, first, date=at(second))
    reading = read("card")
    assert reading.numbers == list(range(120))
    assert "shows other pictures" in reading.notices and "coded once" not in reading.notices


def test_an_overlap_that_the_dates_overstate_loses_no_frame():
    record("card/a.mp4", 3, date=at(0))
    record("card/b.mp4", 3, 17, date=at(1))
    reading = read("card")
    assert sorted(set(reading.numbers)) == list(range(47)) and len(reading.numbers) < 50


def test_android_dates_a_video_by_its_end():
    with (
        av.open(str(record("a.mkv", 3))) as source,
        av.open("b.mp4", "w", options={"movflags": "use_metadata_tags"}) as phone,
    ):
        phone.metadata.update({"creation_time": at(3), "com.android.version": "14"})
        video = phone.add_stream_from_template(source.streams.video[0])
        for packet in filter(lambda each: each.size, source.demux()):
            packet.stream = video
            phone.mux(packet)
    assert read("b.mp4").clocks[0] == pytest.approx(NOON, abs=0.2)


@pytest.mark.parametrize(
    "name, pattern, zone, late",
    [
        ("2026-03-01/12/door/00.00.mp4", "%Y-%m-%d/%H/door/%M.%S.mp4", "UTC", 0),
        ("20260301-130000.mp4", "%Y%m%d-%H%M%S.mp4", "Europe/Berlin", 0),
        ("20260301-120000_UTC.mp4", "%Y%m%d-%H%M%S_%Z.mp4", "Asia/Tokyo", 0),
        ("CAM20260301T130000CET.mp4", "%Y%m%dT%H%M%S%Z.mp4", "Europe/Berlin", 0),
        ("20260301-120000.250.mp4", "%Y%m%d-%H%M%S.%f.mp4", "UTC", 0.25),
        (f"door-{NOON:.0f}250.mp4", "%s.mp4", None, 0.25),
        (f"2026/{NOON:.0f}.25.mp4", "%Y/%s.%f.mp4", None, 0.25),
    ],
)
def test_a_name_gives_its_time_in_any_zone_and_unit(name, pattern, zone, late):
    record(f"card/{name}")
    assert read("card", name_time=pattern, time_zone=zone).clocks[0] == pytest.approx(NOON + late, abs=1e-3)


def test_a_zone_that_is_unknown_is_refused_by_its_name(cli):
    record("card/20260301-070000_EST.mp4")
    words = "encode", "card", "-o", "a.obvc", "--name-time", "%Y%m%d-%H%M%S_%Z.mp4", "--time-zone"
    assert "its zone is EST" in cli(*words, "Europe/Berlin", status=1)[1]
    assert "'Mars/Base'" in cli(*words, "Mars/Base", status=2)[1]
    assert read("card", start_time="2026-03-01 07:00", time_zone="America/New_York").clocks[0] == NOON


@pytest.mark.parametrize("fps", [None, 10])
def test_snapshots_have_the_times_of_their_names(fps):
    for number, name in enumerate(["28-02-2026/235900", "01-03-2026/120000", "01-03-2026/120100", "01-03-2026/120207"]):
        Path("shots", name).parent.mkdir(parents=True, exist_ok=True)
        Image.new("RGB", (64, 48), (20 * number,) * 3).save(f"shots/{name}.png")
    reading = read("shots", name_time="%d-%m-%Y/%H%M%S.png", time_zone="UTC", fps=fps)
    assert reading.numbers == [0, 10, 20, 30]
    assert reading.clocks == pytest.approx([NOON - 43260, NOON, NOON + 60, NOON + 127], abs=1e-3)
    assert reading.seconds[1] == (0.1 if fps else 43260)


@pytest.mark.parametrize("kind", ["ranges", "master", "encrypted"])
def test_a_playlist_that_ffmpeg_reads_keeps_its_dates(kind):
    options = {
        "ranges": {"hls_flags": "single_file"},
        "master": {},
        "encrypted": {"hls_enc": "1", "hls_enc_key": "0123456789abcdef", "hls_enc_key_url": "a.m3u8.key"},
    }
    playlist = record_hls("a.m3u8", **options[kind])
    first, *segments = playlist.read_text().split("#EXTINF")
    dated = (f"#EXT-X-PROGRAM-DATE-TIME:{at(second)}\n#EXTINF{each}" for second, each in zip((0, 1, 30), segments))
    playlist.write_text(first + "".join(dated))
    Path("master.m3u8").write_text("#EXTM3U\n#EXT-X-STREAM-INF:BANDWIDTH=1\na.m3u8\n")
    reading = read("master.m3u8" if kind == "master" else playlist)
    assert reading.numbers == list(range(30))
    assert [round(clock - NOON, 1) for clock in reading.clocks[9::10]] == [0.9, 1.9, 30.9]


@pytest.mark.parametrize("key, cause", [(b"", "not a local file of 16 bytes"), (bytes(16), "its key gives no video")])
def test_an_encrypted_playlist_without_its_key_is_refused_by_that_cause(cli, key, cause):
    record_hls("a.m3u8", hls_enc="1", hls_enc_key="0123456789abcdef", hls_enc_key_url="a.m3u8.key")
    Path("a.m3u8.key").write_bytes(key)
    assert cause in cli("encode", "a.m3u8", "-o", "a.obvc", status=1)[1]


@pytest.mark.parametrize("early, late", [([], "ac3"), (["mp2"], "ac3"), (["mp2"], "mp2"), (["ac3"], "ac3")])
def test_a_late_track_of_a_program_stream_is_kept(early, late):
    def sound(name, codec, first):
        return record(name, 12.5, sound=codec, sound_from=first, sample_rate=48000, bit_rate=64000, codec="mpeg2video")

    with av.open("a.mpg", "w", "vob") as output:
        inputs = [
            av.open(str(sound(f"{at}.nut", codec, 11 * (at == len(early))))) for at, codec in enumerate([*early, late])
        ]
        tracks = [inputs[0].streams.video[0], *(each.streams.audio[0] for each in inputs)]
        streams = {id(each): output.add_stream_from_template(each) for each in tracks}
        packets = [packet for each in inputs for packet in each.demux() if packet.size and id(packet.stream) in streams]
        for packet in sorted(packets, key=lambda each: float(each.pts * each.time_base)):
            packet.stream = streams[id(packet.stream)]
            output.mux(packet)
    assert [track["codec"] for track in obvc.encode("a.mpg", "a.obvc", **QUICK)["audio"]] == [*early, late]
