"""Stored pictures in the browser's video element: as an MP4 of `--copy`, and through Media Source Extensions."""

import shutil
from contextlib import contextmanager
from fractions import Fraction

import numpy as np
import pytest
from clips import played, remuxed, write_clip
from driving import state, wait
from firefox import Tab as FirefoxTab
from lamps import COLUMNS, EFFORTS, LIT, RATE, ROWS, lamp_frames, lamp_in, write_lamps, zoom_in_av1
from pages import PLAIN_HOST, seen, wait_for_frame, web_server
from tones import write_tones

import obvc
from obvc.bitstream.display import CENTRE, Display
from obvc.bitstream.header import Header
from obvc.decoder.opening import open_file
from obvc.texture.syntax.av1 import AV1
from obvc.texture.syntax.av1_rewriting import with_colour, without_first

LAMP = f"""video => {{
  const context = new OffscreenCanvas({3 * COLUMNS}, {3 * ROWS}).getContext("2d");
  context.drawImage(video, 0, 0, {3 * COLUMNS}, {3 * ROWS});
  const {{ data }} = context.getImageData(0, 0, {3 * COLUMNS}, {3 * ROWS});
  const middle = (lamp) => 4 * ((3 * Math.floor(lamp / {COLUMNS}) + 1) * {3 * COLUMNS} + 3 * (lamp % {COLUMNS}) + 1);
  return Array.from({{ length: {COLUMNS * ROWS} }}).findIndex((_, lamp) => data[middle(lamp)] > {LIT});
}}"""
PLAY_THROUGH = f"""async () => {{
  const video = document.querySelector("video");
  const lamps = [];
  const note = () => (lamps.push(({LAMP})(video)), video.requestVideoFrameCallback(note));
  video.requestVideoFrameCallback(note);
  await video.play();
  await new Promise((resolve) => ((video.onended = resolve), setTimeout(resolve, 30_000)));
  return lamps;
}}"""
LATENCY_FAILS = """() => {
  const fail = () => { throw new Error("Firefox can freeze here"); };
  AudioContext.prototype.getOutputTimestamp = fail;
  Object.defineProperty(AudioContext.prototype, "outputLatency", { get: fail });
}"""
# It waits and reads in one call, since the player drops its sound whenever it catches up with the video.
LISTEN = """async () => {
  const { player } = (await import("./player/main.js")).presentation;
  const sounding = () => [...player.clock.slices.values()].find(Boolean);
  for (let look = 0; look < 1500 && !sounding(); look++) await new Promise((resolve) => setTimeout(resolve, 20));
  const samples = sounding().buffer;
  const part = samples.getChannelData(0).slice(samples.sampleRate / 2, samples.sampleRate);
  const crossings = part.filter((sample, at) => sample * part[at + 1] < 0 || sample === 0 && part[at + 1]).length;
  return [crossings, player.clock.now() - player.time];
}"""


@pytest.fixture(params=["chromium", "firefox"])
def tab(request):
    return request.getfixturevalue("page" if request.param == "chromium" else "firefox")


@pytest.fixture(scope="module")
def lamps(tmp_path_factory):
    return write_lamps(tmp_path_factory.mktemp("lamps") / "door.obvc")


def wait_for_lamp(tab, number, selector="#overlay"):
    tab.evaluate("() => document.querySelector('#note')?.style.setProperty('visibility', 'hidden')")
    for _ in range(100):
        if (lamp := lamp_in(seen(tab, selector))) == number:
            return
        tab.wait_for_timeout(100)
    pytest.fail(f"lamp {lamp} is lit, not {number}")


def show(tab, number):
    """Seeks a frame, and waits until the page names it and the video shows it."""
    state(tab, f"presentation.seek({number / RATE})")
    wait_for_frame(tab, number)
    wait_for_lamp(tab, number)


@contextmanager
def published(tab, path, folder, damaged=None):
    """Opens a published file, or its damaged bytes, where the page has no WebCodecs."""
    obvc.publish(path, folder / "site")
    if damaged:
        (folder / "site" / path.name).write_bytes(damaged)
    with web_server(folder / "site") as server:
        tab.goto(server.address.replace("127.0.0.1", PLAIN_HOST) if hasattr(tab, "keyboard") else server.address)
        wait(tab, "presentation.player.given && !presentation.player.isSeeking")
        yield server
        tab.goto("about:blank")


def without_webcodecs(route):
    real = route.fetch()
    route.fulfill(response=real, body="delete globalThis.VideoDecoder;" + real.text())


def assert_no_lead_shows(lamps):
    assert -1 not in lamps and lamps == sorted(lamps) and {lamp // 20 for lamp in lamps} == {0, 1, 2}


@pytest.mark.parametrize("compact", [False, True])
def test_a_copy_plays_and_seeks(tab, lamps, tmp_path, compact):
    obvc.export(lamps, tmp_path / "a.mp4", copy=True, compact=compact)
    (tmp_path / "index.html").write_text('<video id="video" src="a.mp4" muted preload="auto"></video>')
    with web_server(tmp_path) as server:
        tab.goto(server.address)
        wait_for_lamp(tab, 0, "#video")
        assert_no_lead_shows(tab.evaluate(PLAY_THROUGH))
        for number in 33, 20, 0, 40, 19:
            tab.evaluate(f"() => {{ document.querySelector('video').currentTime = {(number + 0.3) / RATE}; }}")
            wait_for_lamp(tab, number, "#video")
        tab.goto("about:blank")


@pytest.mark.parametrize("options", [{}, {"tune": "objects"}, {"preset": "fast", "texture": "av1"}], ids=str)
def test_the_player_shows_each_frame_and_no_lead(tab, tmp_path, options):
    with published(tab, write_lamps(tmp_path / "a.obvc", **options), tmp_path):
        for number in 33, 20, 19, 59, 0:
            show(tab, number)
        assert_no_lead_shows(tab.evaluate(PLAY_THROUGH))


def test_the_player_hides_what_a_cut_does_and_holds_repeats(tab, tmp_path):
    numbers = [*range(30), *[30] * 25, *range(55, 70)]
    obvc.cut(write_lamps(tmp_path / "a.obvc", numbers), tmp_path / "b.obvc", start=1.3)
    with published(tab, tmp_path / "b.obvc", tmp_path):
        for frame in 0, 30, 41, 42:
            state(tab, f"presentation.seek({frame / RATE})")
            wait_for_frame(tab, frame)
            wait_for_lamp(tab, numbers[13 + frame])


@pytest.mark.parametrize("codec", ["aac", "libopus", "pcm_mulaw"])
def test_a_published_live_recording_has_its_sound(tab, tmp_path, codec):
    video = write_clip(tmp_path / "video.mkv", lamp_frames(range(60)), ticks=list(range(0, 6000, 100)))
    sound = write_tones(tmp_path / "sound.nut", codec, "mono", [440], 6)
    obvc.encode(remuxed([video, sound], tmp_path / "a.nut"), tmp_path / "a.obvc", preset="live", keyint=2)
    with published(tab, tmp_path / "a.obvc", tmp_path):
        if isinstance(tab, FirefoxTab):
            tab.evaluate(LATENCY_FAILS)
        tab.click("#play")
        pitch, lead = tab.evaluate(LISTEN)
        assert pitch == pytest.approx(440, abs=5)
        assert abs(lead) < 0.5


def test_the_player_goes_on_past_damage(tab, lamps, tmp_path):
    with open_file(lamps) as stream:
        entry = stream.reader.segments[1]
    data = bytearray(lamps.read_bytes())
    data[entry.offset + entry.size - 10] ^= 1
    with published(tab, lamps, tmp_path, data):
        show(tab, 15)
        tab.click("#play")
        wait(tab, "presentation.player.time > 4.1 && document.querySelector('#note').textContent.includes('damaged')")


NOTE_SEEKS = """() => {
  window.stops = [];
  document.querySelector("video").addEventListener("seeked", ({ target }) => stops.push(target.currentTime));
}"""


def grown_in_steps(whole, path):
    """Writes a recording's first segment, and returns what adds the rest but for its end."""
    with open_file(whole) as stream:
        first, *_, last = (entry.offset + entry.size for entry in stream.reader.segments)
    path.write_bytes(whole.read_bytes()[:first])

    def grow():
        with path.open("ab") as file:
            file.write(whole.read_bytes()[first:last])

    return grow


@pytest.mark.parametrize("texture", ["av1", "hevc"])
def test_a_growing_recording_shows_its_late_frames(tab, tmp_path, texture):
    """The first is decoded by the browser, and the second by obvc."""
    grow = grown_in_steps(write_lamps(tmp_path / "whole.obvc", texture=texture), tmp_path / "a.obvc")
    with played(tmp_path / "a.obvc") as address:
        tab.goto(address)
        wait_for_frame(tab, 0)
        show(tab, 19)
        grow()
        wait(tab, "presentation.timeline.file.frames === 60")
        for number in 55, 25:
            show(tab, number)
        tab.goto("about:blank")


@pytest.mark.parametrize("texture", ["av1", "hevc"])
def test_playing_waits_at_the_end_of_a_growing_recording_and_goes_on(tab, tmp_path, texture):
    (tmp_path / "door").mkdir()
    grow = grown_in_steps(write_lamps(tmp_path / "whole.obvc", texture=texture), tmp_path / "door" / "a.obvc")
    with played(tmp_path / "door") as address:
        tab.goto(address)
        tab.goto(tab.evaluate("() => document.querySelector('li a').href"))
        wait_for_frame(tab, 0)
        tab.click("#play")
        wait(tab, "presentation.facts?.number === 19 && !presentation.player.isPlaying && presentation.isPlaying")
        tab.evaluate(NOTE_SEEKS)
        grow()
        wait_for_frame(tab, 59)
        assert tab.evaluate("() => stops.every((second) => second > 1.9)")
        tab.goto("about:blank")


def test_a_phone_without_av1_or_media_source_gets_hls(page, lamps):
    page.add_init_script("delete globalThis.MediaSource")
    page.route("**/texture.js", without_webcodecs)
    with played(lamps) as address:
        page.goto(address)
        wait(page, "presentation.player.url === 'index.m3u8'")


@pytest.mark.parametrize("texture", ["av1", "hevc"])
def test_after_a_pause_the_picture_is_that_of_the_label(tab, tmp_path, texture):
    with played(write_lamps(tmp_path / "a.obvc", texture=texture, fps=30)) as address:
        tab.goto(address)
        wait_for_frame(tab, 0)
        for _ in range(4):
            state(tab, "(presentation.setPlaying(true), 0)")
            tab.wait_for_timeout(170)
            state(tab, "(presentation.setPlaying(false), 0)")
            wait(tab, "!presentation.player.isSeeking")
            tab.wait_for_timeout(300)
            wait_for_lamp(tab, state(tab, "presentation.facts.number"))
        tab.goto("about:blank")


def test_at_the_very_end_of_a_frame_the_picture_is_that_of_the_label(tab, tmp_path):
    with played(write_lamps(tmp_path / "a.obvc", texture="hevc")) as address:
        tab.goto(address)
        wait_for_frame(tab, 0)
        state(tab, f"presentation.seek({16 / RATE - 1e-4})")
        wait_for_frame(tab, 15)
        wait_for_lamp(tab, 15)
        tab.goto("about:blank")


SEEK_AT_ONCE = f"""async () => {{
  const {{ presentation }} = await import("./player/main.js");
  const video = document.querySelector("video");
  const refreshes = [];
  for (let frame = 1; frame < 10; frame++) {{
    let hasRefreshed = false;
    requestAnimationFrame(() => (hasRefreshed = true));
    video.addEventListener("seeking", () => refreshes.push(hasRefreshed), {{ once: true }});
    presentation.seek(frame / {RATE});
    await new Promise((resolve) => video.addEventListener("seeked", resolve, {{ once: true }}));
  }}
  return refreshes;
}}"""
DRAG = """async () => {
  const { presentation } = await import("./player/main.js");
  let pictures = 0;
  document.querySelector("video").addEventListener("seeked", () => pictures++);
  for (let move = 0; move < 1000 && pictures < 3; move++) {
    presentation.seek(move / 1000);
    await new Promise(requestAnimationFrame);
  }
  return pictures;
}"""


@pytest.fixture(params=["av1", "hevc"])
def video_page(request, page, tmp_path):
    """A page whose video element has the stored pictures, or those that obvc decodes."""
    page.route("**/texture.js", without_webcodecs)
    with played(write_lamps(tmp_path / "a.obvc", texture=request.param)) as address:
        page.goto(address)
        wait(page, "presentation.player.video?.buffered.length")
        yield page
        page.goto("about:blank")


def test_each_picture_reaches_the_screen_before_the_next_seek(video_page):
    """Chromium can drop a picture that follows another within one refresh. A drag must still show some."""
    wait_for_frame(video_page, 0)
    assert video_page.evaluate(SEEK_AT_ONCE) == [True] * 9
    wait_for_lamp(video_page, 9)
    assert video_page.evaluate(DRAG) >= 3
    show(video_page, 15)


def test_playing_does_not_outrun_a_seek_however_slow_the_screen(video_page):
    show(video_page, 58)
    video_page.evaluate("() => { window.requestAnimationFrame = () => 0; }")
    state(video_page, "(presentation.seek(0), presentation.setPlaying(true))")
    wait(video_page, "presentation.player.isPlaying && presentation.player.time > 0.1 && presentation.player.time < 5")


def test_a_worker_that_never_starts_is_replaced(page, lamps):
    page.add_init_script(
        "{ const Real = Worker; Worker = class { constructor() { Worker = Real; } postMessage() {} terminate() {} }; }"
    )
    with played(lamps) as address:
        page.goto(address)
        wait_for_frame(page, 0)


@pytest.mark.parametrize("texture", ["av1", "hevc"])
def test_an_untagged_clip_keeps_its_colours(tab, tmp_path, texture):
    red = tuple(np.full((96 // step, 128 // step), level, np.uint8) for step, level in ((1, 65), (2, 100), (2, 212)))
    obvc.encode([red] * 10, tmp_path / "a.obvc", preset="live", texture=texture)
    with played(tmp_path / "a.obvc") as address:
        tab.goto(address)
        wait_for_frame(tab, 0)
        tab.wait_for_timeout(500)
        assert np.median(seen(tab, "#overlay"), (0, 1)) == pytest.approx([191, 0, 0], abs=4)
        tab.goto("about:blank")


@pytest.mark.parametrize("texture", ["av1", "hevc"])
def test_another_file_on_the_same_port_is_not_shown_under_the_old_name(page, tmp_path, texture):
    first = write_lamps(tmp_path / "first.obvc", range(240), texture=texture)
    with played(first) as address:
        page.goto(address)
        wait_for_frame(page, 0)
    with played(shutil.copy(first, tmp_path / "second.obvc"), port=int(address.split(":")[2][:-1])):
        state(page, "presentation.seek(20)")
        page.wait_for_selector("#message:has-text('changed')")
        page.click("#retry")
        page.wait_for_selector("#title:text-is('second')")
        page.goto("about:blank")


@pytest.mark.parametrize(("texture", "name"), [("av1", "AV1"), ("h264", "H.264")])
def test_a_browser_without_the_decoder_is_told_what_to_do(page, tmp_path, texture, name):
    obvc.publish(write_lamps(tmp_path / "a.obvc", texture=texture), tmp_path / "site")
    page.add_init_script("MediaSource.isTypeSupported = () => false")
    refusal = "VideoDecoder.isConfigSupported = async () => ({ supported: false });\n"
    (worker := tmp_path / "site/player/texture.js").write_text(refusal + worker.read_text())
    with web_server(tmp_path / "site") as server:
        page.goto(server.address)
        page.wait_for_selector(f"#message:has-text('{name}'):has-text('obvc play'):has-text('--mp4')")


@pytest.mark.parametrize(("crf", "effort"), EFFORTS)
def test_the_player_hides_pictures_as_python_does(page, site, crf, effort):
    units = zoom_in_av1(crf, effort)
    header = Header(192, 128, Fraction(25), Fraction(1, 25), color_range=2, matrix=1, display=Display(CENTRE))
    hide = """async ([units, count]) => {
      const { temporalUnits } = await import("./player/av1.js");
      const colour = { primaries: 2, transfer: 2, matrix: 1, isFull: true };
      const { shown } = temporalUnits(units.map((unit) => Uint8Array.from(unit)), count, colour);
      return shown.map(String);
    }"""
    page.goto(site.address)
    for count in 0, 1, 4, 11:
        sequence, *rest = without_first(units, count)
        ours = b"".join(map(AV1.framed, [with_colour(sequence, header), *rest]))
        theirs = page.evaluate(hide, [list(map(list, units)), count])
        assert len(theirs) == 12 - count and bytes(map(int, ",".join(theirs).split(","))) == ours
