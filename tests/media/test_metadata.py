"""Tracks, subtitles, captions, chapters and tags, from source to output."""

import re
import struct
from fractions import Fraction
from pathlib import Path

import av
import numpy as np
import pytest
from clips import gradients, read_frames, remuxed, round_trip, write_clip

import obvc
from obvc.bitstream.timed_text import Cue
from obvc.media.ffmpeg import matroska
from obvc.media.ffmpeg.boxes import boxes
from obvc.media.ffmpeg.templates import field
from obvc.media.metadata.subtitles import as_mp4_text, plain_text
from obvc.media.metadata.tags import later_timecode

CONTAINERS = pytest.mark.parametrize("output", ["out.mp4", "out.mkv"])
TAGS = {"creation_time": "2020-01-02T03:04:05.000000Z", "location": "+10.0000+020.0000/", "title": "\u00c9t\u00e9"}
SUBRIP = "1\n00:00:00,200 --> 00:00:00,500\n<i>One</i>\n\n2\n00:00:00,800 --> 00:00:01,100\nTwo\nlines\n"
Disposition = av.stream.Disposition


def film(title="Start"):
    def prepare(output):
        output.metadata.update(TAGS | {"timecode": "01:00:00:00"})
        first, second = output.streams.audio
        first.metadata.update(language="fra", title="Commentaire")
        second.metadata.update(language="eng")
        first.disposition, second.disposition = Disposition.comment, Disposition.default
        output.streams.subtitles[0].metadata.update(language="deu")
        spans = (0, 600, title), (600, 1200, "End")
        times = {"time_base": Fraction(1, 1000)}
        output.set_chapters(
            [{"id": a + 1, "start": a, "end": b, "metadata": {"title": c}} | times for a, b, c in spans]
        )

    Path("a.srt").write_text(SUBRIP)
    clip = write_clip(Path("clip.mkv"), gradients(30), "libx264", audio=["aac", "ac3"], options={"bf": "0"})
    return remuxed([clip, "a.srt"], "film.mkv", prepare)


def cues_of(path):
    with av.open(path) as container:
        packets = [packet for packet in container.demux(subtitles=0) if packet.size > 2]
        texts = [re.sub(rb"{.*?}", b"", packet.decode()[0].ass.split(b",", 8)[-1]) for packet in packets]
        times = [[round(1000 * time * each.time_base) for time in (each.pts, each.duration)] for each in packets]
        return list(zip(times, texts))


def tags_of(path):
    with av.open(path) as container:
        found = container.metadata | container.streams.video[0].metadata
        return {key.lower(): value for key, value in found.items()}


@CONTAINERS
def test_all_that_a_film_holds_comes_back(cli, output):
    round_trip(cli, film(), output)
    with av.open(output) as container:
        tracks = [
            (s.codec_context.name, s.language, bool(s.disposition & Disposition.default))
            for s in container.streams.audio
        ]
        assert tracks == [("aac", "fra", False), ("ac3", "eng", True)]
        assert container.streams.subtitles[0].language == "deu"
        assert [each["metadata"]["title"] for each in container.chapters()] == ["Start", "End"]
    assert [text for _, text in cues_of(output)] == [b"One", b"Two\\Nlines"]
    assert np.array([times for times, _ in cues_of(output)]) == pytest.approx(
        np.array([[200, 300], [800, 300]]), abs=25
    )
    assert tags_of(output).items() >= (TAGS | {"timecode": "01:00:00:00"}).items()


@pytest.mark.parametrize("side", ["encode", "decode"])
def test_a_part_has_its_own_subtitles_chapters_and_timecode(cli, side):
    round_trip(cli, film(), "out.mkv", **{side: ("--seek", 18, "--frames", 8)})
    ((times, text),) = cues_of("out.mkv")
    assert text == b"Two\\Nlines" and times[0] == pytest.approx(80, abs=25)
    assert [each["metadata"]["title"] for each in av.open("out.mkv").chapters()] == ["End"]
    assert tags_of("out.mkv")["timecode"] == "01:00:00:18"


@pytest.mark.parametrize("output", ["out.mp4", "out.mov"])
def test_apples_tags_are_where_the_quicktime_file_format_has_them(cli, output):
    apple = {"com.apple.quicktime.make": "Apple", "com.apple.quicktime.location.ISO6709": "+10.0000+020.0000/"}
    clip = write_clip(Path("clip.mp4"), gradients(30), "libx264", audio=["aac"])
    phone = remuxed([clip], "a.mov", lambda file: file.metadata.update(TAGS | apple), {"movflags": "use_metadata_tags"})
    round_trip(cli, phone, output)
    data = Path(output).read_bytes()
    movie = dict(boxes(data, dict(boxes(data))[b"moov"]))
    meta = dict(boxes(data, movie[b"meta"]))  # with no version before them
    assert list(meta) == [b"hdlr", b"keys", b"ilst"] and data[meta[b"hdlr"].start + 8 :].startswith(b"mdta")
    assert b"meta" not in dict(boxes(data, movie.get(b"udta", range(0))))
    assert dict(boxes(data))[b"moov"].stop == len(data)
    with av.open(output) as container:
        assert container.metadata.items() >= (apple | {"title": TAGS["title"]}).items()
        assert container.metadata["creation_time"].startswith(TAGS["creation_time"])
        assert len(list(container.decode(video=0))) == 30


def test_mp4_is_a_source_too(cli):
    round_trip(cli, film(), "first.mp4")
    assert "note" not in cli("encode", "first.mp4", "-o", "b.obvc", "--mode", "plain")[1]
    cli("decode", "b.obvc", "-o", "out.mkv")
    assert cues_of("out.mkv") == cues_of("first.mp4") and tags_of("out.mkv")["timecode"] == "01:00:00:00"


def test_joined_films_have_all_their_chapters_and_subtitles(cli):
    cli("encode", film(), "film.mkv", "-o", "a.obvc", "--mode", "plain", "--segment-frames", 20)
    cli("decode", "a.obvc", "-o", "out.mkv")
    assert [times[0] for times, _ in cues_of("out.mkv")] == pytest.approx([200, 800, 1400, 2000], abs=50)
    assert [each["start"] for each in obvc.open("a.obvc").info()["chapters"]] == pytest.approx(
        [0, 0.6, 1.2, 1.8], abs=0.05
    )


def test_no_metadata_leaves_only_the_tags_out(cli):
    round_trip(cli, film(), "out.mkv", encode=["--no-metadata"])
    assert not {"creation_time", "location", "title", "timecode"} & tags_of("out.mkv").keys()
    assert b"2020" not in Path("a.obvc").read_bytes() and len(cues_of("out.mkv")) == 2


def test_info_lists_it_all_and_strangers_text_is_inert(cli):
    cli("encode", film("\x1b[2Jred\n"), "-o", "a.obvc", "--mode", "plain")
    listing = cli("info", "a.obvc")[0]
    for line in "audio 1: aac, fra, Commentaire, comment", "subtitles 1: subrip, deu", "tag location: +10.0":
        assert line in listing
    assert "\\x1b[2Jred\\n" in listing and "\x1b" not in listing + cli("info", "a.obvc", "--json")[0]


def test_a_long_tag_is_cut_with_a_notice(cli, tiny):
    remuxed([tiny], "a.mkv", lambda output: output.metadata.update(comment="\u00e9" * 3000))
    assert "first 4096 bytes" in cli("encode", "a.mkv", "-o", "a.obvc")[1]
    assert obvc.open("a.obvc").info()["tags"]["comment"] == "\u00e9" * 2048


@pytest.mark.parametrize(
    ("before", "frames", "after"),
    [("00:00:59;29", 1, "00:01:00;02"), ("00:09:59;29", 1, "00:10:00;00"), ("23:59:59:29", 2, "00:00:00:01")],
)
def test_timecodes_count_on(before, frames, after):
    assert later_timecode(before, frames, Fraction(30000, 1001)) == after


@CONTAINERS
def test_closed_captions_stay_with_their_frames(cli, output):
    stream = write_clip(Path("a.h264"), gradients(12), "libx264", options={"bf": "0"}).read_bytes()
    triplets = [bytes([0xFC, 0xC1, 0x80 + number, 0xFA, 0, 0]) for number in range(12)]
    messages = (b"\0\0\1\6\4\x11\xb5\0\x31GA94\3\x42\xff" + each + b"\xff\x80" for each in triplets)
    Path("b.h264").write_bytes(re.sub(b"\0\0\1[\x41\x65]", lambda start: next(messages) + start[0], stream))
    round_trip(cli, "b.h264", output, decode=("--seek", 3))
    assert [bytes(frame.side_data["A53_CC"]) for frame in read_frames(output)] == triplets[3:]
    assert obvc.open("a.obvc").info()["captions"]


def with_video_fields(source, fields):
    """Adds elements to the description of a Matroska file's one track."""
    body = matroska.only(matroska.BODY, source.read_bytes())
    track = matroska.only(matroska.TRACK_ENTRY, matroska.only(matroska.TRACKS, body))
    track = b"".join(
        matroska.element(a, b + fields * (a == matroska.VIDEO)) for a, b in matroska.elements(track) if a != b"\xbf"
    )
    clusters = b"".join(matroska.element(*each) for each in matroska.elements(body) if each[0] == matroska.CLUSTER)
    source.write_bytes(matroska.file_of(track, 1_000_000, clusters))
    return source


@CONTAINERS
def test_3d_and_360_degree_tags_come_back(cli, tiny, output):
    sphere = field("7671", 1) + field("7672", struct.pack(">5I", 0, 0, 0, 1 << 30, 1 << 30)) + field("7673", 90.0)
    round_trip(cli, with_video_fields(tiny, field("53b8", 3) + field("7670", sphere)), output)
    cli("encode", output, "-o", "b.obvc")
    display = obvc.open("b.obvc").info()["display"]
    assert display["projection"] == [1, 90 << 16, 0, 0, 0, 0, 1 << 30, 1 << 30]
    if output == "out.mkv":
        assert display["stereo"] == [3]
    else:  # FFmpeg reads Apple's box over this one, and that names no layout
        assert b"st3d\0\0\0\0\1" in Path(output).read_bytes()


def test_the_containers_crop_is_applied(cli, tiny):
    source = with_video_fields(tiny, field("54cc", 8) + field("54bb", 4) + field("54dd", 2))
    round_trip(cli, source, "out.mp4")
    assert np.abs(obvc.open("a.obvc")[0] - gradients(1)[0][4:, 8:-2].astype(int)).mean() < 3


@pytest.mark.parametrize(
    ("siting", "name"), [("left", b"C420mpeg2"), ("center", b"C420jpeg"), ("topleft", b"C420paldv")]
)
def test_chroma_siting_is_kept(cli, siting, name):
    write_clip(Path("a.mp4"), gradients(3), "libx264", options={"chroma_sample_location": siting})
    round_trip(cli, "a.mp4", "out.mp4")
    cli("encode", "out.mp4", "-o", "b.obvc")
    cli("decode", "b.obvc", "-o", "b.y4m")
    assert name in Path("b.y4m").read_bytes()[:99]


@pytest.mark.slow
@pytest.mark.parametrize("channels", ["mono", "5.1(side)"])
def test_opus_is_suggested_and_makes_the_sound_small(cli, channels):
    source = write_clip(Path("a.mkv"), gradients(50), audio=["pcm_s16le", "flac"], channels=channels)
    assert "--audio-bitrate" in cli("encode", source, "-o", "copy.obvc", "--mode", "plain")[1]
    round_trip(cli, source, "out.mp4", encode=("--audio-bitrate", 32 if channels == "mono" else 160))
    assert obvc.open("a.obvc").info()["bytes"]["audio"] < obvc.open("copy.obvc").info()["bytes"]["audio"] / 5
    with av.open("out.mp4") as container:
        assert [track.codec_context.channels for track in container.streams.audio] == [
            av.AudioLayout(channels).nb_channels
        ] * 2
        frames = list(container.decode(audio=1))
    level = np.abs(np.hstack([frame.to_ndarray() for frame in frames])).max(0)
    assert frames[0].time + np.argmax(level > level.max() / 2) / 48000 == pytest.approx(0.6, abs=0.003)


def test_subtitles_that_overlap_keep_their_times_in_mp4():
    cues = [Cue(1, 100, 1400, b"long"), Cue(1, 300, 600, b"over"), Cue(1, 1600, 0, b"open"), Cue(1, 1700, 50, b"end")]
    assert [(cue.start, cue.length, cue.data[2:]) for cue in as_mp4_text("subrip", cues)] == [
        (100, 200, b"long"),
        (300, 600, b"long\nover"),
        (900, 600, b"long"),
        (1600, 100, b"open"),
        (1700, 50, b"end"),
    ]


@pytest.mark.parametrize(
    ("codec", "data"),
    [
        ("ass", b"0,0,Default,,0,0,0,,{\\b1}a<b and c>d"),
        ("subrip", b"{\\an8}<i>a<b</i> and <font color=red>c>d</font>"),
        ("webvtt", b"<v Ann>a&lt;b <00:00:01.000>and c&gt;d"),
    ],
)
def test_plain_subtitles_keep_their_words_and_lose_their_markup(codec, data):
    assert plain_text(codec, data) == "a<b and c>d"
