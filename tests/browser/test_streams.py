"""The player's decoder against the conformance streams."""

import pytest
import run
from clips import played

import obvc
from obvc.tools.scene import Scene

CHECKSUMS = """async ([first, count]) => {
  const { openFile } = await import("./player/container.js");
  const { FrameQueue } = await import("./player/frames.js");
  const file = await openFile(document.getElementById("stream").files[0]);
  const queue = new FrameQueue(file);
  const lines = [];
  queue.start(first, "video");
  while (lines.length < count) {
    if (!queue.frames.length && queue.error) throw queue.error;
    if (!queue.frames.length) await new Promise((resolve) => (queue.onchange = resolve));
    const frame = queue.take();
    const digest = frame ? new Uint8Array(await crypto.subtle.digest("SHA-256", frame.planes[0].buffer)) : null;
    const digits = digest && Array.from(digest, (byte) => byte.toString(16).padStart(2, "0")).join("");
    if (frame) lines.push(`${file.header.width}x${file.header.height} ${digits}`);
  }
  queue.close();
  return lines;
}"""


@pytest.fixture(scope="module")
def checksums(browser):
    """Gives the checksums of some frames of a file, as the browser decodes them."""
    with played(run.STREAMS / "plain-h264.obvc") as address:
        page = browser.new_page()
        page.goto(address)
        page.evaluate(
            "document.body.append(Object.assign(document.createElement('input'), {id: 'stream', type: 'file'}))"
        )

        def decode(path, first, count):
            page.set_input_files("#stream", path)
            return page.evaluate(CHECKSUMS, [first, count])

        yield decode
        page.close()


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
    frames = obvc.decode(path, format="yuv", seek=75)
    assert checksums(path, 75, 15) == [run.checksum(176, 120, b"".join(map(bytes, planes))) for planes in frames]
