"""The player's decoder against the conformance streams, and against obvc's own."""

from dataclasses import replace

import elements
import pytest
import reference
import run
from clips import gradients, played
from reference_container import chunks, whole_chunks

import obvc
from obvc.tools.scene import Scene

DECODE = """async ([first, count, view, hurry]) => {
  const { openFile } = await import("./player/container.js");
  const { FrameQueue } = await import("./player/frames.js");
  const file = await openFile(document.getElementById("stream").files[0]);
  const queue = new FrameQueue(file);
  const frames = [];
  queue.start(first, view);
  queue.post({ hurry });
  while (frames.length < (count ?? file.frames - first)) {
    if (!queue.frames.length && queue.error) throw queue.error;
    if (!queue.frames.length) await new Promise((resolve) => (queue.onchange = resolve));
    const frame = queue.take(hurry);
    if (!frame) continue;
    const digest = new Uint8Array(await crypto.subtle.digest("SHA-256", frame.planes[0].buffer));
    const digits = Array.from(digest, (byte) => byte.toString(16).padStart(2, "0")).join("");
    const checksum = `${file.header.width}x${file.header.height} ${digits}`;
    frames.push({ checksum, boxes: frame.boxes, clockTime: frame.clockTime, parts: file.index.read.size });
  }
  queue.close();
  return frames;
}"""


@pytest.fixture(scope="module")
def decoded(browser):
    """Gives some frames of a file, or all, as the browser decodes them.

    Each has its checksum, boxes and clock time, and how many parts of the index had been read by then.
    """
    with played(run.STREAMS / "plain-h264.obvc") as address:
        page = browser.new_page()
        page.goto(address)
        page.evaluate(
            "document.body.append(Object.assign(document.createElement('input'), {id: 'stream', type: 'file'}))"
        )

        def decode(path, first=0, count=None, view="video", hurry=False):
            page.set_input_files("#stream", path)
            return page.evaluate(DECODE, [first, count, view, hurry])

        yield decode
        page.close()


@pytest.fixture(scope="module")
def checksums(decoded):
    return lambda *which, **how: [frame["checksum"] for frame in decoded(*which, **how)]


@pytest.fixture(scope="module")
def recording(tmp_path_factory):
    """Two hours of small frames, with two segments and one part of the index a minute."""
    path = tmp_path_factory.mktemp("recording") / "a.obvc"
    obvc.encode(gradients(480), path, fps="1/15", mode="plain", preset="fast", keyint=30)
    return path


def own_checksums(path, size, **options):
    return [run.checksum(*size, b"".join(map(bytes, planes))) for planes in obvc.decode(path, format="yuv", **options)]


def places_of(data, tag):
    """Returns the bytes that each chunk with a tag takes."""
    places, start = [], 5
    for chunk in whole_chunks(data):
        if chunk.tag == tag:
            places.append(range(start, start + chunk.size))
        start += chunk.size
    return places


def flipped(data, places):
    damaged = bytearray(data)
    for place in places:
        damaged[place] ^= 0x55
    return damaged


def runs_without_hevc(path):
    segments = obvc.open(path).info()["segments"]
    if all(segment["texture"] != "hevc" for segment in segments):
        return [(0, sum(segment["frames"] for segment in segments))]
    return [(segment["start"], segment["frames"]) for segment in segments if segment["texture"] != "hevc"]


@pytest.mark.parametrize("name", [name for name in run.stream_names() if not name.endswith("hevc")])
def test_frames_are_exact_from_the_start_and_after_a_seek(checksums, name):
    path = run.STREAMS / f"{name}.obvc"
    expected = run.expected(name, run.depth_of(name))
    for first, count in (runs := runs_without_hevc(path)):
        for skipped in {0, count // 2}:
            assert checksums(path, first + skipped, count - skipped) == expected[first + skipped : first + count]
    assert runs


@pytest.mark.parametrize("texture", ["h264", "av1"])
def test_a_seek_deep_into_a_real_segment_is_exact(checksums, tmp_path, texture):
    obvc.encode(Scene(90, 176, 120, pan=24), path := tmp_path / "a.obvc", crf=30, mode="sprite", texture=texture)
    assert checksums(path, 75, 15) == own_checksums(path, (176, 120), seek=75)


@pytest.mark.parametrize("texture", ["h264", "av1"])
def test_a_fixed_camera_is_exact(checksums, tmp_path, texture):
    scene = Scene(75, 176, 120, pan=0, tilt=0, zoom=0, objects=1)
    obvc.encode(scene, path := tmp_path / "a.obvc", crf=30, texture=texture, keyint=0.6)
    assert "fixed" in {segment["mode"] for segment in obvc.open(path).info()["segments"]}
    expected = own_checksums(path, (176, 120))
    assert checksums(path) == expected and checksums(path, 50) == expected[50:]


def test_patches_are_added_when_the_filter_is_skipped(checksums):
    path = run.STREAMS / "v3-patches.obvc"
    head, segments = reference.parse(path.read_bytes())
    for segment in segments:
        segment.substreams = [replace(each, restoration=None) for each in segment.substreams]
    frames = (planes for segment in segments for planes in reference.interleaved_frames(segment, head))
    samples = (b"".join(plane.astype("u1").tobytes() for plane in planes) for planes in frames)
    expected = [run.checksum(head.width, head.height, each) for each in samples]
    assert checksums(path, hurry=True) == expected != run.expected("v3-patches")


def test_the_background_has_no_patches(checksums, tmp_path):
    def without_patches(tag, content):
        if tag != b"SEGM":
            return tag, content
        segment = elements.record_of(tag, content)
        substreams = tuple(replace(each, patches=b"") for each in segment.substreams)
        return elements.chunk_of(replace(segment, substreams=substreams))

    path, bare = run.STREAMS / "v3-patches.obvc", tmp_path / "a.obvc"
    (_, header), *others = chunks(path.read_bytes())
    bare.write_bytes(elements.file_of(header, [without_patches(*chunk) for chunk in others if chunk[0] != b"INDX"]))
    count = 7  # frames in sprite and fixed mode
    assert checksums(path, 0, count, "background") == checksums(bare, 0, count, "background")
    assert checksums(path, 0, count) != checksums(bare, 0, count)


def test_each_frame_comes_with_its_boxes(decoded):
    path = run.STREAMS / "v3-objects.obvc"
    _, segments = reference.parse(path.read_bytes())
    expected = [[box._asdict() for box in boxes] for segment in segments for boxes in segment.boxes]
    assert any(expected) and [frame["boxes"] for frame in decoded(path)] == expected


def test_each_frame_comes_with_its_clock_time(decoded):
    path = run.STREAMS / "v3-recording.obvc"
    expected = [moment.timestamp() if moment else 0 for moment in obvc.open(path).clock]
    assert any(expected)
    assert [frame["clockTime"] or 0 for frame in decoded(path)] == pytest.approx(expected, rel=0, abs=1e-5)


@pytest.mark.parametrize("name", ["fields", "v2-bases", "v3-sprites"])
def test_a_file_that_is_cut_off_plays_up_to_its_last_whole_segment(checksums, tmp_path, name):
    data = (run.STREAMS / f"{name}.obvc").read_bytes()
    (path := tmp_path / "a.obvc").write_bytes(data[: places_of(data, b"SEGM")[-1].stop - 1])
    last = reference.parse(data)[1][-1]
    assert checksums(path) == run.expected(name, 8)[: last.first]


@pytest.mark.parametrize("share", [0, 0.02, 0.5, 0.999], ids=["tag", "start", "middle", "checksum"])
@pytest.mark.parametrize("name", ["v3-sprites", "v3-keys"])
def test_a_flipped_byte_in_each_sprite_and_all_parameters_is_repaired(checksums, tmp_path, name, share):
    data = (run.STREAMS / f"{name}.obvc").read_bytes()
    shared = places_of(data, b"SPRT") + places_of(data, b"PARM")
    (path := tmp_path / "a.obvc").write_bytes(flipped(data, [chunk[int(share * len(chunk))] for chunk in shared]))
    assert shared and checksums(path) == run.expected(name, 8)


@pytest.mark.parametrize("first", [0, 130, 479])
def test_a_frame_of_a_long_file_needs_few_parts_of_its_index(decoded, recording, first):
    (frame,) = decoded(recording, first, 1)
    assert frame["checksum"] == own_checksums(recording, (64, 48))[first]
    assert frame["parts"] <= len(places_of(recording.read_bytes(), b"INDX")) / 3


def test_parts_of_the_index_may_be_lost(checksums, recording, tmp_path):
    data = recording.read_bytes()
    parts = places_of(data, b"INDX")
    lost = [place for index in (0, 50, 51, -1) for place in parts[index]]
    (path := tmp_path / "a.obvc").write_bytes(flipped(data, lost))
    expected = own_checksums(recording, (64, 48))
    for first in 0, 196, 464:
        assert checksums(path, first, 16) == expected[first : first + 16]
