"""The page where obvc decodes for the browser."""

from contextlib import contextmanager

import pytest
from clips import gradients, played, remuxed, write_clip
from driving import state, wait
from tones import write_tones

import obvc
from obvc.decoder.opening import open_file

# Uneven, and far enough apart for a few frames to fill five fragments.
TICKS = [500 * (number // 2) + 40 * (number % 2) for number in range(24)] + list(range(6000, 8200, 500))
IMAGES = gradients(len(TICKS))
BLUE = """video => {
  const context = new OffscreenCanvas(1, 1).getContext("2d");
  context.drawImage(video, 30, 20, 4, 4, 0, 0, 1, 1);
  return context.getImageData(0, 0, 1, 1).data[2];
}"""
LISTEN = """video => {
  const context = new AudioContext();
  const analyser = new AnalyserNode(context, { fftSize: 4096, smoothingTimeConstant: 0 });
  context.createMediaElementSource(video).connect(analyser).connect(context.destination);
  self.pitch = () => {
    const levels = new Float32Array(analyser.frequencyBinCount);
    analyser.getFloatFrequencyData(levels);
    return (levels.indexOf(Math.max(...levels)) * context.sampleRate) / analyser.fftSize;
  };
}"""


def encoded(folder, images, ticks, sounds=(), **options):
    """`sounds` has a codec and a pitch for each track."""
    parts = [write_clip(folder / "video.mkv", images, ticks=ticks)]
    for codec, pitch in sounds:
        parts.append(write_tones(folder / f"{pitch}.mkv", codec, "mono", [pitch], ticks[-1] / 1000))
    options = {"texture": "hevc", "mode": "plain", "preset": "fast", "crf": 8} | options
    obvc.encode(remuxed(parts, folder / "a.mkv"), folder / "a.obvc", **options)
    return folder / "a.obvc"


@pytest.fixture(scope="module")
def clip(tmp_path_factory):
    """HEVC, which Chromium does not decode, in segments of two seconds and with two tracks of sound."""
    return encoded(tmp_path_factory.mktemp("clip"), IMAGES, TICKS, [("aac", 440), ("ac3", 1500)], segment_frames=8)


@pytest.fixture(scope="module")
def address(clip):
    with played(clip) as address:
        yield address


def settle(page):
    wait(page, "presentation.player.video && !presentation.player.isSeeking")


@contextmanager
def opened(page, path):
    with played(path) as address:
        page.goto(address)
        settle(page)
        yield
        page.goto("about:blank")


def wait_for_picture(page, number):
    """Waits until the video shows that frame, which its blue tells from its neighbours."""
    settle(page)
    wait(page, f"Math.abs(({BLUE})(presentation.player.video) - {IMAGES[number][0, 0, 2]}) < 3.5")


def wait_for_pitch(page, pitch):
    wait(page, f"Math.abs(self.pitch() - {pitch}) < 30")


def test_end_shows_the_last_frame_and_play_starts_again(page, address):
    page.goto(address)
    wait_for_picture(page, 0)
    page.keyboard.press("End")
    wait_for_picture(page, len(TICKS) - 1)
    page.keyboard.press(",")
    wait_for_picture(page, len(TICKS) - 2)
    page.keyboard.press("End")
    page.keyboard.press("k")
    wait(page, "presentation.player.isPlaying && presentation.player.time > 0.1 && presentation.player.time < 4")


def test_steps_show_each_frame_once(page, address):
    page.goto(address)
    wait_for_picture(page, 0)
    for key, numbers in (".", range(1, 11)), (",", [9, 8, 7, 6]):
        for number in numbers:
            page.keyboard.press(key)
            wait_for_picture(page, number)
            assert state(page, "presentation.player.time") == pytest.approx(TICKS[number] / 1000, abs=0.03)
    state(page, "[1, 1, 1, -1, 1, 1].forEach((frames) => presentation.player.step(frames))")
    wait_for_picture(page, 10)


def test_the_sound_menu_stays_and_changes_the_track(page, address):
    page.goto(address)
    settle(page)
    assert all(name.startswith("Sound") for name in page.locator("#sounds option").all_inner_texts())
    page.eval_on_selector("#video", LISTEN)
    page.select_option("#speed", "0.5")
    page.click("#play")
    for track, pitch in (0, 440), (1, 1500), (0, 440):
        page.select_option("#sounds", str(track))
        wait_for_pitch(page, pitch)


def test_a_second_track_that_the_browser_cannot_decode_is_heard(page, tmp_path):
    path = encoded(tmp_path, IMAGES, TICKS, [("aac", 440), ("ac3", 1500)], texture="h264")
    with played(path) as address:
        page.goto(address)
        wait(page, "presentation.player.frame")
        page.eval_on_selector("#video", LISTEN)
        page.select_option("#sounds", "1")
        page.click("#play")
        wait_for_pitch(page, 1500)
        assert page.is_visible("#sounds") and page.input_value("#sounds") == "1"
        page.goto("about:blank")


def test_a_seek_drops_the_request_that_it_makes_needless(page, address):
    held, dropped = [], []
    page.route("**/1.mp4", lambda route: held.append(route))
    page.on("requestfailed", lambda request: dropped.append(request.url.rsplit("/")[-1]))
    with page.expect_request("**/1.mp4"):
        page.goto(address)
    page.keyboard.press("End")
    wait_for_picture(page, len(TICKS) - 1)
    assert dropped == ["1.mp4"]
    held[0].abort()


@pytest.mark.parametrize("name", ["index.json", "1.mp4"])
def test_it_tries_again_after_a_dropped_connection(page, address, name):
    page.route(f"**/{name}", lambda route: route.abort("connectionreset"))
    page.goto(address)
    page.wait_for_selector("#note:has-text('connection'):has-text('obvc play')")
    state(page, "presentation.seek(1.7)")
    page.click("#play")
    page.unroute(f"**/{name}")
    wait(page, "presentation.player.time > 2.3")
    assert "connection" not in page.inner_text("#note") and not page.is_visible("#message")


def test_a_failure_of_the_server_is_named_as_text(page, address):
    page.route("**/1.mp4", lambda route: route.fulfill(status=500, body="out of <b>memory"))
    page.goto(address)
    page.wait_for_selector("#note:has-text('out of <b>memory')")


def damaged(clip, path, segment):
    data = bytearray(clip.read_bytes())
    with open_file(clip) as stream:
        entry = stream.reader.segments[segment]
    data[entry.offset + entry.size - 10] ^= 1
    path.write_bytes(data)
    return path


def test_it_goes_on_past_damage_and_says_where_that_is(page, clip, tmp_path):
    with opened(page, damaged(clip, tmp_path / "a.obvc", 1)):
        state(page, "presentation.seek(3)")
        page.wait_for_selector("#note:has-text('damaged from 0:02 to 0:04'):has-text('--salvage')")
        assert not page.is_visible("#video") and not state(page, "presentation.player.isSeeking")
        for second in 3, 1.7:
            state(page, f"presentation.seek({second}).then(() => presentation.player.setPlaying(true))")
            wait(page, "presentation.player.isPlaying && presentation.player.time > 4.1")
            assert page.is_visible("#video")


def test_it_stops_at_damage_that_lasts_to_the_end(page, clip, tmp_path):
    with opened(page, damaged(clip, tmp_path / "a.obvc", -1)):
        state(page, "presentation.seek(5.7)")
        page.click("#play")
        wait(page, "presentation.player.time > 6 && !presentation.player.isPlaying")
        page.wait_for_selector("#note:has-text('damaged from 0:06')")


def test_it_starts_after_a_damaged_first_segment(page, clip, tmp_path):
    with played(damaged(clip, tmp_path / "a.obvc", 0)) as address:
        page.goto(address)
        page.wait_for_selector("#message:has-text('damaged')")
        page.keyboard.press("k")
        wait(page, "presentation.player.video && presentation.player.isPlaying && presentation.player.time > 2.2")
        page.goto("about:blank")


def test_a_long_pause_shows_the_frame_before_and_playing_leaps_its_rest(page, tmp_path):
    with opened(page, encoded(tmp_path, IMAGES[:4], [0, 40, 300_000, 302_000])):
        state(page, "presentation.seek(200)")
        wait_for_picture(page, 1)
        assert state(page, "presentation.player.time") == 200
        page.click("#play")
        wait(page, "presentation.player.time > 300.1")
