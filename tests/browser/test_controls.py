"""The player's controls under a mouse, keys and a finger, and on small screens."""

from fractions import Fraction

import pytest
from clips import gradients, psnr, remuxed, write_clip
from driving import state, wait
from pages import START_TIME, opened, pixels, point_on, wait_for_frame, web_server
from walkers import walk

import obvc
from obvc.tools.scene import Scene

COUNT_DECODERS = """() => {
  const { configure } = VideoDecoder.prototype;
  const decoders = new Set();
  self.mostOpen = 0;
  const { copyTo } = VideoFrame.prototype;
  VideoFrame.prototype.copyTo = async function (...given) {
    await new Promise((resolve) => setTimeout(resolve, 20)); // as with large frames, the keys come faster than these
    return copyTo.apply(this, given);
  };
  VideoDecoder.prototype.configure = function (config) {
    configure.call(this, config);
    decoders.add(this);
    self.mostOpen = Math.max(self.mostOpen, [...decoders].filter((each) => each.state === "configured").length);
  };
}"""
STEP_BACK_QUICKLY = """async () => {
  for (let step = 0; step < 80; step++) {
    document.dispatchEvent(new KeyboardEvent("keydown", { key: "," }));
    await new Promise((resolve) => setTimeout(resolve, 5));
  }
}"""
MISFITS = """() => [...document.querySelectorAll("#stage, #bar, button, select, .button, #views label, #readout span")]
  .filter((each) => each.checkVisibility())
  .filter((each) => {
    if (each.closest("#panel") && innerWidth > innerHeight) each.scrollIntoView({ block: "nearest" });
    const { left, top, right, bottom } = each.getBoundingClientRect();
    const isOutside = left < 0 || top < 0 || right > innerWidth || bottom > innerHeight;
    const isCovered = !each.contains(document.elementFromPoint((left + right) / 2, (top + bottom) / 2));
    return isOutside || isCovered || (each.id !== "stage" && each.scrollWidth > each.clientWidth + 1);
  })
  .map((each) => each.id || each.textContent)"""


@pytest.fixture(scope="module")
def crowded(tmp_path_factory):
    """The address of a page that has every control: events, two sounds, subtitles, chapters and a long title."""
    folder = tmp_path_factory.mktemp("crowded")
    (folder / "a.srt").write_text("1\n00:00:00,400 --> 00:00:00,900\nHello\n")

    def label(output):
        output.metadata["title"] = "The yard behind the house, seen from the kitchen's window"
        chapter = {"start": 0, "end": 1, "time_base": Fraction(1), "metadata": {"title": "A long name " * 6}}
        output.set_chapters([chapter | {"id": 1}, chapter | {"id": 2, "start": 1, "end": 2}])

    parts = [write_clip(folder / "a.mkv", walk(50), audio=["aac", "aac"]), folder / "a.srt"]
    obvc.encode(remuxed(parts, folder / "b.mkv", label), folder / "a.obvc", preset="live", start_time=START_TIME)
    obvc.publish(folder / "a.obvc", folder / "site")
    with web_server(folder / "site") as server:
        yield server.address


def test_the_picture_follows_a_held_thumb_there_and_back(page, site):
    def drag_to(share):
        page.mouse.move(*point_on(page, "#rail", share), steps=4)
        wait(page, f"!presentation.player.isSeeking && Math.abs(presentation.facts.number - {400 * share}) < 2")

    opened(page, site.address).mouse.move(*point_on(page, "#rail", 0))
    page.mouse.down()
    drag_to(0.75)
    page.mouse.move(*point_on(page, "#rail", -0.01))
    page.mouse.up()
    wait_for_frame(page, 0)
    page.click("#play")
    page.wait_for_function("() => document.querySelector('#seek').valueAsNumber > 0.2")
    page.mouse.move(*point_on(page, "#rail", 0.25))
    page.mouse.down()
    drag_to(0.5)
    page.mouse.up()
    wait(page, "presentation.player.isPlaying && presentation.facts.number > 205")


def test_an_edit_that_cuts_back_to_a_camera_returns_to_its_panorama(page, tmp_path):
    one, other = (list(Scene(32, 176, 120, pan=24, seed=seed)) for seed in (1, 2))
    obvc.encode(one[:16] + other[:16] + one[16:], path := tmp_path / "a.obvc", mode="sprite", preset="fast")
    with obvc.open(path) as video:
        sprites = [video.warps[number].sprite for number in (0, 16, 47)]
        panorama = video.sprites[sprites[0]]
    assert sprites[0] == sprites[2] != sprites[1]
    obvc.publish(path, tmp_path / "site")
    with web_server(tmp_path / "site") as server:
        opened(page, server.address + "#view=panorama").click("#play")
        wait_for_frame(page, 47)
        shown = pixels(page, "sprite")
    assert shown.shape[:2] == panorama.shape[:2]
    is_seen = shown[..., 3] == 255
    assert psnr(shown[is_seen][:, :3], panorama[is_seen][:, :3]) > 30


def test_holding_the_key_for_a_step_back_piles_up_no_decoders(page, tmp_path):
    obvc.encode(gradients(120), tmp_path / "a.obvc", mode="plain", preset="fast", segment_frames=10)
    obvc.publish(tmp_path / "a.obvc", tmp_path / "site")
    with web_server(tmp_path / "site") as server:
        opened(page, server.address + "#t=4.4", 110)
        (worker,) = (worker for worker in page.workers if worker.url.endswith("decoder-worker.js"))
        worker.evaluate(COUNT_DECODERS)
        page.evaluate(STEP_BACK_QUICKLY)
        wait_for_frame(page, 30)
        while state(page, "presentation.facts.number") > 10:
            page.keyboard.down(",")  # from the second on, these are repeats
        page.keyboard.up(",")
        assert 0 < worker.evaluate("self.mostOpen") <= 3


def test_space_presses_the_button_that_has_the_focus(page, site):
    opened(page, site.address).focus("#forward")
    page.keyboard.press("Space")
    wait_for_frame(page, 1)
    page.focus("#mute")
    page.keyboard.press("Space")
    assert page.get_attribute("#mute", "aria-pressed") == "true"
    assert not state(page, "presentation.player.isPlaying")


def test_in_full_screen_the_controls_leave_and_come_back(page, site):
    opened(page, site.address).select_option("#speed", "0.25")
    page.click("#full")
    page.click("#play")
    for wake in lambda: page.mouse.move(300, 200), lambda: page.keyboard.press("Shift"), page.mouse.down:
        page.wait_for_selector("#console", state="hidden")
        wake()
        page.wait_for_selector("#console", state="visible")
    page.mouse.up()
    assert state(page, "presentation.player.isPlaying"), "a press that brings them back is no pause"


@pytest.mark.parametrize(("width", "height"), [(320, 568), (390, 844), (568, 320), (844, 390), (1280, 720)])
def test_every_control_fits_the_screen(page, crowded, width, height):
    page.set_viewport_size({"width": width, "height": height})
    opened(page, crowded).wait_for_selector("#count:text-is('1 event')")
    assert page.locator("select:visible").count() == 4
    assert page.eval_on_selector("html", "html => [html.scrollWidth, html.scrollHeight]") == [width, height]
    assert page.evaluate(MISFITS) == []


def test_a_finger_hits_the_bar(browser, site):
    with browser.new_context(viewport={"width": 844, "height": 390}, has_touch=True, is_mobile=True) as context:
        page = opened(context.new_page(), site.address)
        x, y = point_on(page, "#rail", 0.5)
        page.touchscreen.tap(x, y + 20)
        wait(page, "Math.abs(presentation.facts.number - 200) < 3")
        assert page.locator("#seek").bounding_box()["height"] >= 44
