"""The page, used as a person would."""

import shutil
from dataclasses import replace

import av
import numpy as np
import pytest
import run
from clips import SMALL, gradients, played, psnr, remuxed, write_clip
from driving import state, wait
from pages import opened, pixels, seen, wait_for_frame, web_server
from PIL import Image
from reference_container import chunks
from walkers import ground, wearing

import obvc
from obvc.bitstream.objects import Passage
from obvc.bitstream.segment_chunk import read_segment_chunk, write_segment_chunk
from obvc.bitstream.writer import Writer
from obvc.core.picture import at_depth, flat
from obvc.decoder.opening import open_file
from obvc.media.ffmpeg.frames import to_frame
from obvc.tools.scene import Scene

MARKUP = "<img src=x onerror=alert(1)>"
COUNT_PACKETS = """() => {
  const { decode } = VideoDecoder.prototype;
  self.packets = 0;
  VideoDecoder.prototype.decode = function (packet) {
    self.packets++;
    decode.call(this, packet);
  };
}"""


@pytest.fixture(scope="module")
def clip(tmp_path_factory):
    """The small scene in three segments, with sound, subtitles and a title."""
    folder = tmp_path_factory.mktemp("clip")
    (folder / "a.srt").write_text(f"1\n00:00:00,400 --> 00:00:00,900\n<i>Hello</i> {MARKUP}\n")
    parts = [write_clip(folder / "a.mkv", SMALL, audio=["aac"]), folder / "a.srt"]
    source = remuxed(parts, folder / "b.mkv", lambda output: output.metadata.update(title=MARKUP))
    obvc.encode(source, path := folder / "a.obvc", shape="pixel", crf=26, segment_frames=16)
    return path


@pytest.fixture(scope="module")
def address(clip):
    with played(clip) as address:
        yield address


def samples(page):
    """Returns the planes of the frame that is shown, end to end."""
    return bytes(state(page, "[...new Uint8Array(presentation.player.frame.planes[0].buffer)]"))


def test_it_plays_to_the_end_with_sound_and_starts_again(page, address):
    opened(page, address).keyboard.press("Space")
    wait(page, "[...presentation.player.clock.slices.values()].some(Boolean)")
    wait(page, "presentation.player.isAtEnd && !presentation.player.isPlaying")
    counts = state(page, "presentation.player.counts")
    assert counts["shown"] + counts["dropped"] == 48 and page.inner_text("#note") == ""
    page.click("#play")
    wait(page, "presentation.player.isPlaying && presentation.player.frame.number < 40")


def test_seeking_stepping_and_speed(page, address, clip):
    opened(page, address).keyboard.press("5")
    wait_for_frame(page, 24)
    assert psnr(pixels(page)[..., :3], obvc.open(clip)[24]) > 30
    for key, number in (".", 25), (",", 24), (",", 23), ("End", 47), ("ArrowLeft", 0):
        page.keyboard.press(key)
        wait_for_frame(page, number)
    box = page.locator("#seek").bounding_box()
    page.mouse.click(box["x"] + 0.8 * box["width"], box["y"] + box["height"] / 2)
    wait(page, "Math.abs(presentation.player.frame.number - 38) < 2")
    page.keyboard.press(">")
    assert state(page, "presentation.player.clock.speed") == 1.5
    page.keyboard.press("f")
    wait(page, "document.fullscreenElement")


@pytest.mark.parametrize("size", [(360, 740), (740, 360)])
def test_full_screen_on_a_phone_keeps_the_controls_below_the_subtitles(page, address, size):
    page.set_viewport_size(dict(zip(("width", "height"), size)))
    opened(page, address).keyboard.press("f")
    wait(page, "document.fullscreenElement")
    page.evaluate("() => (document.querySelector('#words').textContent = 'Who is there?')")
    words, console = (page.locator(name).bounding_box() for name in ("#words", "#console"))
    assert words["y"] + words["height"] <= console["y"] and console["height"] < size[1] / 3


def test_each_view(page, address, clip):
    def view(name):
        page.get_by_text(name, exact=True).click()
        wait_for_frame(page, 24)
        return pixels(page)

    opened(page, address).keyboard.press("5")
    wait_for_frame(page, 24)
    video, whole = obvc.open(clip), pixels(page)[..., :3].astype(int)
    mask, warp = video.masks[24], video.warps[24]
    assert psnr(view("Background")[..., :3], next(obvc.decode(clip, seek=24, layers="background"))) > 30
    assert mask.any() and np.array_equal(view("Objects")[..., 3] > 0, mask)
    change = view("Masks")[..., 0] - whole[..., 0]
    assert change[mask].mean() > 10 and change[~mask].mean() < -10
    view("Panorama")
    sprite = pixels(page, "sprite")
    assert psnr(sprite[sprite[..., 3] == 255][:, :3], video.sprites[warp.sprite][sprite[..., 3] == 255]) > 30
    outer, inner = (page.locator(name).bounding_box() for name in ("#sprite", "#picture"))
    place = np.array([inner["x"] - outer["x"], inner["y"] - outer["y"]]) * sprite.shape[1] / outer["width"]
    assert place == pytest.approx(warp.corners.min(0), abs=1)


def test_the_panorama_of_a_fixed_camera_is_its_key_sprite(page):
    path = run.STREAMS / "v3-keys.obvc"
    with played(path) as address:
        opened(page, address).keyboard.press(".")
        wait_for_frame(page, 1)
        with open_file(path) as stream:
            key = stream.segments.whole(stream.reader.segments[0]).substreams[0].key
            sprite = b"".join(map(bytes, at_depth(stream.segments.picture(key), 8)))
        assert samples(page) != sprite
        page.get_by_text("Panorama", exact=True).click()
        wait_for_frame(page, 1)
        assert samples(page) == sprite and page.inner_text("#note") == ""


def test_the_background_of_a_fixed_camera_shows_neither_a_walker_nor_one_who_has_left(page, tmp_path):
    images = [wearing(ground(), (20 + 6 * max(number - 45, 0), 50, 16, 40), (200, 50, 50)) for number in range(60)]
    obvc.encode(images, path := tmp_path / "a.obvc", fps=10, keyint=2, preset="live", texture="h264")
    with played(path) as address:
        red, green, *_ = pixels(opened(page, address + "#t=5.8&view=background", 58), "picture").astype(int).T
        assert np.mean(red > green + 40) < 0.001


def test_without_masks_the_objects_are_the_boxes(page, tmp_path):
    with open_file(run.STREAMS / "v3-keys.obvc") as stream:
        header = stream.header
    box = Passage(0, np.array([0]), np.array([[10, 5, 30, 25]]))
    with (path := tmp_path / "a.obvc").open("wb") as file:
        writer = Writer(file, header)
        for tag, content in chunks((run.STREAMS / "v3-keys.obvc").read_bytes()):
            if tag == b"SEGM":
                writer.add(tag, write_segment_chunk(replace(read_segment_chunk(content, header), passages=(box,))))
            elif tag in (b"SPRT", b"PARM"):
                writer.add(tag, content)
        writer.finish()
    inside = np.zeros((header.height, header.width), bool)
    inside[5:25, 10:30] = True
    with played(path) as address:
        opened(page, address).get_by_text("Objects", exact=True).click()
        wait_for_frame(page, 0)
        assert np.array_equal(pixels(page)[..., 3] > 0, inside) and page.inner_text("#note") == ""
        page.keyboard.press(".")
        wait_for_frame(page, 1)
        assert not pixels(page)[..., 3].any()


def test_a_step_back_decodes_nothing_again(page, tmp_path):
    obvc.encode(Scene(110, 176, 120, pan=24), path := tmp_path / "a.obvc", mode="sprite", preset="fast")
    with played(path) as address:
        opened(page, address).keyboard.press("3")
        wait_for_frame(page, 33)
        wait(page, "presentation.player.queue.frames.length === presentation.player.queue.capacity")
        page.wait_for_timeout(500)  # the decoder works a few pictures ahead
        (worker,) = (worker for worker in page.workers if worker.url.endswith("decoder-worker.js"))
        worker.evaluate(COUNT_PACKETS)
        for number in range(32, 27, -1):
            page.keyboard.press(",")
            wait_for_frame(page, number)
        assert psnr(pixels(page)[..., :3], obvc.open(path)[28]) > 30
        assert worker.evaluate("self.packets") == 0
        page.keyboard.press("End")
        wait_for_frame(page, 109)
        assert 0 < worker.evaluate("self.packets") < 110 - 33 - 40  # the decoder goes on after the 40 queued frames


def test_a_file_that_is_cut_off_plays(page, address, clip, tmp_path):
    with open_file(clip) as stream:
        last = stream.reader.segments[-1]
    (tmp_path / "a.obvc").write_bytes(clip.read_bytes()[: last.offset + last.size // 2])
    opened(page, address).set_input_files("#chooser", tmp_path / "a.obvc")
    wait(page, "presentation.timeline.file.frames === 32 && presentation.player.frame")
    page.click("#play")
    wait(page, "presentation.player.isAtEnd && !presentation.player.isPlaying")
    assert page.inner_text("#message") == ""


def test_text_from_the_file_stays_text(page, address):
    opened(page, address).keyboard.press("c")
    page.select_option("#subtitles", "1")
    page.keyboard.press("3")
    page.wait_for_selector("#words:not(:empty)")
    assert (page.inner_text("#words"), page.inner_text("#title")) == (f"Hello {MARKUP}", MARKUP)
    assert page.locator("img").count() == 0
    page.keyboard.press("9")
    page.wait_for_selector("#words:empty", state="attached")


@pytest.mark.parametrize(
    ("name", "codec"),
    [
        ("a.mp4", "aac"),
        ("a.ts", "aac"),
        ("a.mkv", "libopus"),
        ("a.mkv", "libmp3lame"),
        ("a.mkv", "flac"),
        ("a.mkv", "pcm_s16le"),
        ("a.mov", "pcm_mulaw"),
    ],
)
def test_sound_is_in_step(page, address, tmp_path, name, codec):
    source = write_clip(tmp_path / name, gradients(30), "libx264", audio=[codec], channels="stereo")
    obvc.encode(source, tmp_path / "a.obvc", mode="plain", segment_frames=10)
    with av.open(str(source)) as container:
        frames = list(container.decode(audio=0))
        start = frames[0].time - next(av.open(str(source)).decode(video=0)).time
        level = np.abs(
            np.hstack([av.AudioResampler("flt", "mono").resample(frame)[0].to_ndarray()[0] for frame in frames])
        )
    opened(page, address).set_input_files("#chooser", tmp_path / "a.obvc")
    wait(page, "presentation.timeline.file.frames === 30 && presentation.player.frame")
    found = state(
        page,
        """(async () => {
          const { samplesBetween } = await import("./player/samples.js");
          const samples = (await samplesBetween(presentation.timeline, 0, 0.5, 0.9)).getChannelData(0);
          const peak = Math.max(...samples);
          const onset = samples.findIndex((sample) => Math.abs(sample) > peak / 2);
          return 0.5 + onset / 48000 - presentation.player.frame.time;
        })()""",
    )
    assert found == pytest.approx(start + np.argmax(level > level.max() / 2) / 48000, abs=0.002)


def test_the_sound_of_version_2_is_read_from_its_container(page):
    with played(run.STREAMS / "v2-contents.obvc") as address:
        opened(page, address).click("#play")
        wait(page, "[...presentation.player.clock.slices.values()].some(Boolean)")


def test_rotation_pixel_aspect_and_uneven_times(page, address, tmp_path):
    def prepare(stream):
        stream.set_display_rotation(90, hflip=True)
        stream.codec_context.sample_aspect_ratio = 2

    source = write_clip(tmp_path / "a.mp4", gradients(30)[::10], "libx264", ticks=[0, 100, 1900], prepare=prepare)
    obvc.encode(source, tmp_path / "a.obvc", mode="plain", crf=10)
    opened(page, address).set_input_files("#chooser", tmp_path / "a.obvc")
    wait(page, "presentation.timeline.file.frames === 3")
    page.keyboard.press("8")
    wait_for_frame(page, 1)
    shown = seen(page, "#picture")
    assert shown.shape[0] / shown.shape[1] == pytest.approx(128 / 48, abs=0.05)
    assert (
        psnr(
            np.array(Image.fromarray(shown).resize((48, 64)))[2:-2, 2:-2], obvc.open(tmp_path / "a.obvc")[1][2:-2, 2:-2]
        )
        > 32
    )


def test_a_published_folder_plays_and_takes_a_dropped_file(page, clip, tmp_path):
    shutil.copyfile(clip, named := tmp_path / "a \"#?%'<b>.obvc")
    obvc.publish(named, tmp_path / "site")
    obvc.encode(gradients(5), tmp_path / "site/other.obvc")
    with web_server(tmp_path, takes_ranges=False) as server:
        opened(page, server.address + "site/")
        page.evaluate("""async () => {
          const dataTransfer = new DataTransfer();
          dataTransfer.items.add(new File([await (await fetch("other.obvc")).blob()], "other.obvc"));
          document.dispatchEvent(new DragEvent("drop", { dataTransfer }));
        }""")
        wait(page, "presentation.timeline.file.frames === 5 && presentation.player.frame")
        page.get_by_text("Objects").click()
        page.wait_for_selector("#note:has-text('--mode sprite')")


def test_a_file_is_read_in_ranges(page, address, clip):
    ranges = []
    page.on("request", lambda request: request.url.endswith(".obvc") and ranges.append(request.headers["range"]))
    opened(page, address)
    assert ranges and all(
        int(end) - int(start) < clip.stat().st_size * 0.9 for start, end in (each[6:].split("-") for each in ranges)
    )


@pytest.mark.parametrize(
    ("change", "advice"),
    [
        (lambda data, at: data[:at] + bytes([data[at] ^ 1]) + data[at + 1 :], "--salvage"),
        (lambda data, at: data[:at], "cut off"),
        (lambda data, at: b"OBVC\4" + data[5:], "upgrade"),
        (lambda data, at: b"", "not an obvc file"),
    ],
)
def test_a_bad_file_gets_a_plain_message(page, address, clip, tmp_path, change, advice):
    with open_file(clip) as stream:
        (tmp_path / "a.obvc").write_bytes(change(clip.read_bytes(), stream.reader.segments[0].offset + 500))
    opened(page, address).set_input_files("#chooser", tmp_path / "a.obvc")
    page.wait_for_selector(f"#message:has-text('{advice}')")


@pytest.mark.parametrize(("texture", "sound"), [("hevc", "aac"), ("h264", "mp2")])
def test_what_the_browser_cannot_decode_comes_from_the_server(page, tmp_path, texture, sound):
    source = write_clip(tmp_path / "a.mkv", gradients(125), audio=[sound])
    obvc.encode(source, path := tmp_path / "a.obvc", mode="plain", texture=texture, crf=15)
    with played(path) as address:
        page.goto(address)
        wait(page, "!presentation.player.isSeeking")
        page.keyboard.press("k")
        page.wait_for_selector("#note:has-text('obvc is decoding')")
        wait(page, "presentation.player.video?.currentTime > 2.2")
        page.wait_for_selector("#note", state="hidden")
        page.keyboard.press("k")
        state(page, "presentation.seek(4.42)")
        wait(page, "!presentation.player.isSeeking")
        blues = (
            page.wait_for_timeout(100) or np.median(seen(page, "#video")[100:-100, 300:-300, 2]) for _ in range(50)
        )
        assert pytest.approx(gradients(125)[110][0, 0, 2], abs=4) in blues  # the screen follows a little later
        page.goto("about:blank")


def test_without_a_server_that_decodes_the_page_says_what_to_do(page, tmp_path):
    obvc.encode(gradients(3), tmp_path / "a.obvc", texture="hevc")
    obvc.publish(tmp_path / "a.obvc", tmp_path / "site")
    with web_server(tmp_path / "site", takes_ranges=False) as server:
        page.goto(server.address)
        page.wait_for_selector("#message:has-text('obvc play'):has-text('HEVC')")


@pytest.mark.parametrize(("matrix", "name"), [(8, "YCgCo"), (14, "ICtCp")])
def test_colours_that_browsers_do_not_know_are_not_shown_wrongly(page, address, tmp_path, matrix, name):
    with av.open(tmp_path / "a.mkv", "w") as container:
        stream = container.add_stream("ffv1", 25, width=64, height=64, pix_fmt="yuv420p")
        stream.codec_context.colorspace = matrix
        container.mux(stream.encode(to_frame(flat(64, 64))) + stream.encode(None))
    obvc.encode(tmp_path / "a.mkv", tmp_path / "a.obvc", mode="plain")
    opened(page, address).set_input_files("#chooser", tmp_path / "a.obvc")
    page.wait_for_selector(f"#message:has-text('obvc play'):has-text('{name}')")


def test_a_subtitle_shows_through_many_segments(page, address, tmp_path):
    (tmp_path / "a.srt").write_text("1\n00:00:00,100 --> 00:00:01,900\nHello\n")
    parts = [write_clip(tmp_path / "a.mkv", gradients(50), audio=["aac"]), tmp_path / "a.srt"]
    obvc.encode(remuxed(parts, tmp_path / "b.mkv"), tmp_path / "a.obvc", mode="plain", segment_frames=5)
    opened(page, address).set_input_files("#chooser", tmp_path / "a.obvc")
    wait(page, "presentation.timeline.file.frames === 50 && presentation.player.frame")
    page.keyboard.press("8")
    wait_for_frame(page, 40)
    page.select_option("#subtitles", "1")
    page.wait_for_selector("#words:has-text('Hello')")


def test_a_second_sound_that_cannot_be_decoded_is_not_replaced_by_the_first(page, tmp_path):
    source = write_clip(tmp_path / "a.mkv", gradients(100), audio=["aac", "mp2"])
    obvc.encode(source, path := tmp_path / "a.obvc", mode="plain")
    obvc.publish(path, tmp_path / "site")
    with web_server(tmp_path / "site", takes_ranges=False) as server:
        opened(page, server.address).select_option("#sounds", "1")
        page.click("#play")
        page.wait_for_selector("#note:has-text('cannot decode this sound')")
        page.select_option("#sounds", "0")
        page.wait_for_selector("#note:empty", state="attached")
