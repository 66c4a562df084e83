"""The stream of `obvc play`, against RFC 8216 and Apple's HLS Authoring Specification."""

import io
import re
from collections import defaultdict
from itertools import pairwise
from urllib.request import urlopen

import av
import numpy as np
import pytest
from clips import gradients, played, write_clip

import obvc
from obvc.decoder.opening import open_file
from obvc.media.ffmpeg.boxes import boxes
from obvc.media.ffmpeg.frames import planes_of
from obvc.media.outputs.transcoding import TRANSPORT
from obvc.web.fragments import Fragments, hls_playlist


def served(source):
    """Encodes a clip. Returns the lines of its playlist, and its fragments, which are made last to first."""
    obvc.encode(source, path := source.with_suffix(".obvc"), mode="plain", preset="fast")
    with open_file(path) as stream:
        maker = Fragments(stream)
        made = [maker.fragment(index, TRANSPORT) for index in reversed(range(len(maker.plan)))]
        return hls_playlist(maker.plan, maker.hls_packaging).splitlines(), made[::-1]


def durations(lines):
    return [float(line[8:-1]) for line in lines if line.startswith("#EXTINF:")]


def decoded(data, **track):
    with av.open(io.BytesIO(data)) as container:
        return list(container.decode(**track))


def box(data, *names):
    """Returns the content of the first box at that path."""
    for name in names:
        content = next(content for found, content in boxes(data) if found == name)
        data = data[content.start : content.stop]
    return data


def test_continuity_counters_run_on_through_the_fragments(tmp_path):
    """RFC 8216, section 3: "timestamps and Continuity Counters MUST continue uninterrupted"."""
    lines, fragments = served(write_clip(tmp_path / "a.mkv", gradients(130), audio=["aac"]))
    assert durations(lines) == [2, 2, 1.2] and "#EXT-X-DISCONTINUITY" not in lines
    counters = defaultdict(list)
    for packet in np.frombuffer(b"".join(fragments), np.uint8).reshape(-1, 188).tolist():
        has_adaptation_flags = packet[3] & 0x20 and packet[4]
        assert packet[0] == 0x47 and not (has_adaptation_flags and packet[5] & 0x80)  # discontinuity_indicator
        if packet[3] & 0x10:
            counters[(packet[1] & 0x1F) << 8 | packet[2]].append(packet[3] & 15)
    assert {0, 0x100, 0x101, 0x1000} <= set(counters)
    assert all(set(np.diff(values) % 16) == {1} for values in counters.values())
    for fragment in fragments:  # section 3.2: each has a PAT and a PMT, which should be its first two packets
        assert [int.from_bytes(fragment[at + 1 : at + 3]) & 0x1FFF for at in (0, 188)] == [0, 0x1000]
    assert set(np.diff([frame.pts for frame in decoded(b"".join(fragments), video=0)])) == {3600}
    assert set(np.diff([frame.pts for frame in decoded(b"".join(fragments), audio=0)])) == {1920}


def test_a_pause_is_filled_and_beyond_a_minute_it_is_a_discontinuity(tmp_path):
    """Apple, 8.13: breaks need EXT-X-DISCONTINUITY. 8.1: EXTINF is the content's duration, to within a frame."""
    ticks = [0, 40, 5000, 5040, 905_000, 905_040]
    lines, fragments = served(write_clip(tmp_path / "a.mkv", gradients(6), ticks=ticks))
    assert lines[4:] == [
        "#EXT-X-TARGETDURATION:60",
        "#EXTINF:5.000000,",
        "pieces/0.ts",
        "#EXTINF:60.000000,",
        "pieces/1.ts",
        "#EXT-X-DISCONTINUITY",
        "#EXTINF:0.080000,",
        "pieces/2.ts",
        "#EXT-X-ENDLIST",
    ]
    times = [[frame.time for frame in decoded(fragment, video=0)] for fragment in fragments]
    assert np.diff([each[0] for each in times]) == pytest.approx([5, 60])
    assert np.diff(np.hstack(times)).max() < 0.501


@pytest.mark.parametrize("first", [1000, 3000])
def test_sound_before_the_first_frame_plays_under_that_frame(tmp_path, first):
    ticks = [first, first + 40, first + 80]
    lines, fragments = served(write_clip(tmp_path / "a.mkv", gradients(3), ticks=ticks, audio=["flac"], sound_from=0))
    pictures = decoded(b"".join(fragments), video=0)
    assert sum(durations(lines)) == pytest.approx(first / 1000 + 0.12)
    assert pictures[-1].time - pictures[0].time == pytest.approx(first / 1000 + 0.08)
    beep = next(frame for frame in decoded(b"".join(fragments), audio=0) if frame.to_ndarray().max() > 0.2)
    assert beep.time - pictures[0].time == pytest.approx(0.6, abs=0.022)


def test_hevc_comes_in_fragmented_mp4(tmp_path):
    """Apple, 1.5: "The container format for HEVC video MUST be fMP4". RFC 8216 has its rules in section 3.3."""

    def as_hlg(stream):
        context = stream.codec_context
        context.color_trc, context.color_primaries, context.colorspace = 18, 9, 9

    source = write_clip(tmp_path / "a.mkv", gradients(55, 64, 64), layout="yuv420p10le", audio=["aac"], prepare=as_hlg)
    obvc.encode(source, tmp_path / "a.obvc", mode="plain", preset="fast")
    with played(tmp_path / "a.obvc") as address:
        playlist = urlopen(address + "index.m3u8").read().decode()
        init = urlopen(address + re.search('#EXT-X-MAP:URI="(.*)"', playlist)[1]).read()
        fragments = [urlopen(address + line).read() for line in playlist.splitlines() if not line.startswith("#")]
        with av.open(address + "index.m3u8") as container:
            context = container.streams.video[0].codec_context
            assert (context.name, context.codec_tag) == ("hevc", "hvc1")  # Apple, 1.10
            frames = list(container.decode(video=0))
    assert "#EXT-X-VERSION:6\n" in playlist  # section 7, for EXT-X-MAP
    assert [name for name, _ in boxes(init)] == [b"ftyp", b"moov"]
    assert b"iso6" in box(init, b"ftyp") and box(init, b"moov", b"mvex")
    for number, fragment in enumerate(fragments, 1):
        assert [name for name, _ in boxes(fragment)] == [b"moof", b"mdat"]
        assert int.from_bytes(box(fragment, b"moof", b"mfhd")[4:]) == number
        assert int.from_bytes(box(fragment, b"moof", b"traf", b"tfhd")[:4]) & 0x20001 == 0x20000  # relative addresses
    starts = [int.from_bytes(box(fragment, b"moof", b"traf", b"tfdt")[4:]) for fragment in fragments]
    assert starts == [0, 2 * 90_000]  # Apple, 7.3
    assert [later.time - frame.time for frame, later in pairwise(frames)] == pytest.approx([0.04] * 54)
    assert {(frame.format.name, int(frame.color_trc)) for frame in frames} == {("yuv420p10le", 18)}
    for frame, picture in zip(frames, obvc.decode(tmp_path / "a.obvc", format="yuv", depth=10)):
        assert np.abs(planes_of(frame)[0].astype(int) - picture[0]).mean() < 4
