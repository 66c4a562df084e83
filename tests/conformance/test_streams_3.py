"""What the streams of version 3 hold beside their frames. test_streams.py checks the frames of all versions."""

from datetime import UTC, datetime, timedelta
from itertools import accumulate

import numpy as np
import pytest
import reference
import reference_container
import reference_metadata
import reference_segments
import run
from reference_entropy import Bytes

import obvc
from obvc.bitstream.audio import read_audio
from obvc.bitstream.audio_setup import read_audio_setup
from obvc.bitstream.objects import boxes_of
from obvc.decoder.opening import open_file

from . import features_3

NAMES = [name for name in run.stream_names() if name.startswith("v3-")]
EPOCH = datetime(1970, 1, 1, tzinfo=UTC)


def path_of(name):
    return run.STREAMS / f"{name}.obvc"


def segments_of(name):
    return reference.parse(path_of(name).read_bytes())[1]


def milliseconds(segment):
    """Returns when each frame starts. A tick of these streams is a millisecond."""
    return list(accumulate(segment.durations[:-1], initial=segment.tick))


def contents(name, wanted):
    return [content for tag, content in reference_container.chunks(path_of(name).read_bytes()) if tag == wanted]


@pytest.mark.parametrize("name", NAMES)
def test_times_and_clock(name):
    frames = [(tick, segment.clock) for segment in segments_of(name) for tick in milliseconds(segment)]
    dates = [None if clock is None else EPOCH + timedelta(microseconds=clock + 1000 * tick) for tick, clock in frames]
    with obvc.open(path_of(name)) as video:
        assert list(video.times) == [tick / 1000 for tick, _ in frames]
        assert list(video.clock) == dates


@pytest.mark.parametrize("name", NAMES)
def test_any_frame_can_be_reached(name):
    for number, expected in enumerate(run.expected(name)):
        ((y, u, v),) = obvc.decode(path_of(name), format="yuv", seek=number, frames=1)
        assert run.checksum(*y.shape[::-1], y.tobytes() + u.tobytes() + v.tobytes()) == expected, number
    with obvc.open(path_of(name)) as video:
        assert np.array_equal(video[::-1], list(video)[::-1])


@pytest.mark.parametrize("name", NAMES)
def test_info(name):
    segments = segments_of(name)
    substreams = [segment.substreams[owner] for segment in segments for owner in segment.owners]
    cameras = [camera for segment in segments for camera in segment.cameras]
    with obvc.open(path_of(name)) as video:
        info = video.info()
    assert (info["format"], info["frames"]) == (3, len(substreams))
    assert info["seconds"] == sum(sum(segment.durations) for segment in segments) / 1000
    found = [
        (each["mode"], each["texture"], each["outlines"]) for each in info["segments"] for _ in range(each["frames"])
    ]
    assert found == [
        (features_3.MODES[each.mode], features_3.CODERS[each.coder], bool(each.outlines)) for each in substreams
    ]
    assert {each["camera"]: each["frames"] for each in info["cameras"]} == {n: cameras.count(n) for n in cameras if n}


def test_crf():
    heads = [Bytes(Bytes(content).blob()) for content in contents("v3-recording", b"SEGM")]
    with open_file(path_of("v3-recording")) as stream:
        found = [stream.timing(entry).crf for entry in stream.reader.segments]
    assert found == [reference_segments.segment_header(each).crf for each in heads] == [None, 5, None, None, None]


def test_outlines_follow_the_pictures():
    segment = segments_of("v3-substreams")[0]
    with obvc.open(path_of("v3-substreams")) as video:
        for number, (owner, picture) in enumerate(zip(segment.owners, segment.pictures)):
            if outlines := segment.substreams[owner].outlines:
                assert np.array_equal(video.masks[number], outlines[picture]), number


@pytest.mark.parametrize("name", ["v3-objects", "v3-recording"])
def test_boxes(name):
    with open_file(path_of(name)) as stream:
        for entry, segment in zip(stream.reader.segments, segments_of(name), strict=True):
            found = boxes_of(stream.timing(entry).passages, entry.frames, stream.size)
            rows = np.column_stack([found.frame, found.track, found.edges])
            assert rows.tolist() == [[frame, *box] for frame, boxes in enumerate(segment.boxes) for box in boxes]


def test_verdicts():
    chunks = [Bytes(Bytes(content).blob()) for content in contents("v3-verdicts", b"SEGM")]
    assert [reference_segments.segment_header(each).verdicts for each in chunks] == [
        (3, {1: (20, None, ""), 4: (100, 9, "Tür \U0001f6aa")}, 0),
        (3, {1: (95, None, "person"), 5: (0, 1, "")}, 0),
        None,
    ]
    found = [(each["tracks"], each["score"], each["label"]) for each in obvc.find(path_of("v3-verdicts"))]
    assert found == [([1, 5], 0.95, "person"), ([4], 1, "Tür \U0001f6aa")]


@pytest.mark.parametrize("name", ["v3-objects", "v3-recording"])
def test_the_index_sums_up_the_tracks(name):
    segments = iter(segments_of(name))
    for part in map(reference_container.index_part, contents(name, b"INDX")):
        listed = [next(segments) for tag, _, _ in part.entries if tag == b"SEGM"]
        rows = np.array(
            [[each.first + t, *box] for each in listed for t, boxes in enumerate(each.boxes) for box in boxes]
        )
        expected = []
        for track in np.unique(rows[:, 1]):
            least, most = rows[rows[:, 1] == track].min(0), rows[rows[:, 1] == track].max(0)
            expected.append([track, least[0], most[0], *least[2:4], *most[4:]])
        assert sorted(part.tracks) == expected


def test_audio():
    for content in contents("v3-recording", b"audi"):
        audio = read_audio(content)
        found = [(each.start * audio.time_base, each.duration * audio.time_base, each.data) for each in audio.packets]
        track, packets = reference_metadata.audio_packets(content)
        assert (audio.track, found) == (track, [(each.start, each.duration, each.data) for each in packets])
    for track in reference_metadata.metadata(contents("v3-recording", b"cont")[-1]).audio:
        found, expected = read_audio_setup(track.setup), reference_metadata.audio_setup(track.setup)
        assert list(vars(found).values()) == list(vars(expected).values())


@pytest.mark.slow
def test_streams_cover_the_syntax():
    found = set().union(*(features_3.features(path_of(name).read_bytes()) for name in NAMES))
    assert features_3.WANTED - found == set()
