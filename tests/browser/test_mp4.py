"""A folder that was published with --mp4, where the browser does not decode obvc."""

import pytest
from clips import gradients
from driving import state, wait
from pages import FRAMES, PLAIN_HOST, box_in_picture, opened, true_box, wait_for_frame, walker_seen, web_server

import obvc


@pytest.fixture(scope="module")
def folder(recording, tmp_path_factory):
    obvc.publish(recording, folder := tmp_path_factory.mktemp("site"), mp4=True)
    return folder


def wait_for_walker(page, number):
    """Waits until the page names a frame, and the screen has the walker where that frame has it."""
    wait_for_frame(page, number)
    x, _, width, _ = true_box(number)
    for _ in range(50):
        if walker_seen(page) == pytest.approx(x + width / 2, abs=0.9):  # it moves by 2 a frame
            return
        page.wait_for_timeout(100)
    pytest.fail(f"the walker is at {walker_seen(page)}, not at {x + width / 2}")


def use_as_a_viewer(page, address):
    """Follows a link with an end, steps, and goes to the next event with the boxes on."""
    page.goto(address + "#t=4,4.44")
    wait(page, "presentation.player.video?.currentSrc")
    wait_for_walker(page, 100)
    page.click("#play")
    wait(page, "!presentation.player.isPlaying && presentation.stopAt === null")
    wait_for_walker(page, 110)
    for button, number in ("#forward", 111), ("#back", 110), ("#back", 109):
        page.click(button)
        wait_for_walker(page, number)
    page.click("#boxes")
    page.click("#next")
    wait(page, "!presentation.player.isSeeking && presentation.facts.number > 270")
    number = state(page, "presentation.facts.number")
    assert box_in_picture(page, "#outlines div") == pytest.approx(true_box(number), abs=4.5)
    assert page.inner_text("#count") == "2 events" and ":20:46" in page.inner_text("#clock")
    wait(page, f"location.hash === '#t={number / 25}&boxes=1'")
    page.click("#copy")
    wait(page, "document.querySelector('#note').textContent.includes('copied')")


def test_it_plays_in_firefox(firefox, folder):
    with web_server(folder) as server:
        use_as_a_viewer(firefox, server.address)


def test_a_live_recording_needs_none_in_firefox(firefox, site):
    use_as_a_viewer(firefox, site.address)


def test_a_live_recording_needs_none_on_plain_http(page, site):
    use_as_a_viewer(page, site.address.replace("127.0.0.1", PLAIN_HOST))


def test_without_it_firefox_is_told_what_to_do(firefox, h264_site):
    firefox.goto(h264_site.address)
    wait(firefox, "document.querySelector('#message').textContent.includes('--mp4')")
    assert "Use Chrome" in firefox.inner_text("#message") and "Download" in firefox.inner_text("#alert")


@pytest.mark.parametrize("takes_ranges", [True, False])
def test_it_plays_from_plain_http(page, folder, takes_ranges):
    with web_server(folder, takes_ranges) as server:
        use_as_a_viewer(page, server.address.replace("127.0.0.1", PLAIN_HOST))
        page.keyboard.press("End")
        wait_for_frame(page, FRAMES - 1)
        page.click("#play")
        wait(page, "presentation.player.isPlaying && presentation.facts.number < 200")


def test_it_skips_the_quiet(page, folder):
    with web_server(folder) as server:
        page.goto(server.address.replace("127.0.0.1", PLAIN_HOST) + "#t=6.4")
        wait(page, "presentation.player.video && !presentation.player.isSeeking")
        page.click("#skip")
        page.click("#play")
        wait(page, "presentation.facts.number > 275")
        played = "Array.from({length: video.played.length}, (_, at) => [video.played.start(at), video.played.end(at)])"
        assert not any(start < 8.5 < end for start, end in page.evaluate(played))


def test_a_lost_mp4_is_asked_for_again(page, folder):
    with web_server(folder) as server:
        server.drops = lambda name: name == "door.mp4"
        page.goto(server.address.replace("127.0.0.1", PLAIN_HOST) + "#t=4")
        page.wait_for_selector("#message:has-text('connection')")
        server.drops = lambda name: False
        page.click("#retry")
        wait(page, "presentation.player.isPlaying && presentation.facts.number > 102")


def test_it_stands_in_for_hevc(page, tmp_path):
    obvc.encode(gradients(10), tmp_path / "a.obvc", mode="plain", texture="hevc")
    obvc.publish(tmp_path / "a.obvc", tmp_path / "site", mp4=True)
    with web_server(tmp_path / "site") as server:
        opened(page, server.address).click("#play")
        wait(page, "presentation.player.video.ended")
        assert page.is_hidden("#alert") and page.inner_text("#frame") == "frame 9"
