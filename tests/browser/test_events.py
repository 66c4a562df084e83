"""Events, boxes, zones, the clock and links, on the player's page."""

import shutil
from dataclasses import replace

import numpy as np
import pytest
from clips import played
from driving import state, wait
from pages import FRAMES, WALKS, box_in_picture, draw_zone, opened, pixels, true_box, wait_for_frame, web_server
from reference_container import chunks

import obvc
from obvc.api.labelling import write_with
from obvc.bitstream.boxes import Boxes
from obvc.bitstream.verdicts import Verdict
from obvc.bitstream.writer import Writer
from obvc.decoder.opening import open_file

NOTE_FRAMES = """(() => {
  const { show } = presentation.screen;
  window.shown = [];
  presentation.screen.show = function (frame, view) {
    shown.push(frame.number);
    show.call(this, frame, view);
  };
})()"""


@pytest.fixture(scope="module")
def tracks(recording):
    with obvc.open(recording) as video:
        return list(video.tracks.values())


def wait_for_address(page, fragment):
    wait(page, f"location.hash === '{fragment}'")


def marked_frames(page):
    """Returns the frames under the marks of the seek bar."""
    is_marked = pixels(page, "marks")[0, :, 3] > 127
    return np.unique(np.flatnonzero(is_marked) * FRAMES // len(is_marked))


def test_the_seek_bar_marks_the_events_and_buttons_lead_to_them(page, site, tracks):
    opened(page, site.address).wait_for_selector("#count:text-is('2 events')")
    assert len(set(marked_frames(page)) ^ {number for walk in WALKS for number in walk}) < 10
    first, second = (track.frames[0] for track in tracks)
    for button, number in ("#next", first), ("#next", second), ("#previous", first):
        page.click(button)
        wait_for_frame(page, number)
    page.keyboard.press("p")
    page.wait_for_selector("#note:has-text('no earlier event')")
    page.keyboard.press("n")
    wait_for_frame(page, second)


def test_skipping_the_quiet_plays_only_around_the_events(page, site):
    opened(page, site.address).click("#skip")
    page.select_option("#speed", "2")
    state(page, NOTE_FRAMES)
    page.click("#play")
    page.wait_for_selector("#note:has-text('no later event')")
    shown = np.array(page.evaluate("shown"))
    assert all(np.isin(shown, walk).any() for walk in WALKS)
    assert not np.isin(shown, [*range(1, 45), *range(175, 245), *range(375, FRAMES)]).any()
    assert not state(page, "presentation.player.isPlaying")


def test_boxes_lie_on_their_objects(page, site, recording):
    opened(page, site.address + "#t=4", 100)
    assert page.locator("#outlines div").count() == 0
    page.click("#boxes")
    with obvc.open(recording) as video:
        stored = video.boxes[100][0, 1:]
    assert box_in_picture(page, "#outlines div") == pytest.approx(stored, abs=0.5)
    assert stored[:2] + stored[2:] / 2 == pytest.approx(
        np.add(true_box(100)[:2], np.divide(true_box(100)[2:], 2)), abs=1
    )
    assert page.inner_text("#outlines") == "1"
    page.keyboard.press("5")
    wait_for_frame(page, 200)
    assert page.locator("#outlines div").count() == 0


@pytest.mark.parametrize(("turns", "mirrored"), [(1, False), (3, True)])
def test_boxes_and_zones_turn_with_the_picture(page, recording, tmp_path, turns, mirrored):
    with open_file(recording) as stream, (path := tmp_path / "a.obvc").open("wb") as file:
        writer = Writer(file, replace(stream.header, turns=turns, mirrored=mirrored))
        for tag, content in chunks(recording.read_bytes()):
            if tag in (b"SPRT", b"PARM", b"SEGM"):
                writer.add(tag, content)
        writer.finish()
    with obvc.open(path) as video:
        ((_, *box),) = video.boxes[100]
    obvc.publish(path, tmp_path / "site")
    with web_server(tmp_path / "site") as server:
        opened(page, f"{server.address}#t=4&boxes=1&zone={','.join(map(str, box))}", 100)
        for outline in "#outlines div", "#zone-outline":
            assert box_in_picture(page, outline, size=(120, 160)) == pytest.approx(box, abs=0.5)
        page.wait_for_selector("#count:text-is('1 event here')")
        assert 100 in marked_frames(page)


def test_a_zone_narrows_the_events_to_those_within_it(page, site, tracks):
    draw_zone(opened(page, site.address), (0.75, 0.4), (0.5, 0.05))
    page.wait_for_selector("#count:text-is('1 event here')")
    wait_for_address(page, "#zone=80,6,40,42")
    assert not state(page, "presentation.player.isPlaying")
    boxes = tracks[1].boxes
    entry = tracks[1].frames[np.argmax(boxes[:, 0] + boxes[:, 2] > 80)]
    assert marked_frames(page)[0] == pytest.approx(entry, abs=1)
    page.click("#next")
    wait_for_frame(page, entry)
    page.click("#zone")
    page.wait_for_selector("#count:text-is('2 events')")
    draw_zone(page, (0.9, 0.1), (1.2, 0.9))
    page.wait_for_selector("#count:text-is('No events here')")


def test_the_clock_is_in_the_viewers_zone_and_the_frame_has_its_number(page, site):
    opened(page, site.address + "#t=10", 250).keyboard.press(",")
    wait_for_frame(page, 249)
    assert (page.inner_text("#clock"), page.inner_text("#frame")) == ("2026-12-22 15:20:44 GMT+1", "frame 249")


def test_both_lists_have_the_players_zone(page, recording, tmp_path):
    obvc.publish([recording, shutil.copy(recording, tmp_path / "other.obvc")], tmp_path / "site")
    with web_server(tmp_path / "site") as server:
        page.goto(server.address)
        page.wait_for_selector("time:text-is('2026-12-22 15:20 GMT+1')")
    with played(recording.parent) as address:
        page.goto(address)
        page.wait_for_selector("p time:text-is('15:20 GMT+1')")
        assert page.inner_text("nav a").startswith("15:20:")


def test_an_address_leads_to_its_moment(page, site):
    opened(page, site.address + "#t=npt:0:04.1", 102)
    for fragment, number in [
        ("t=00:00:12", 300),
        ("t=clock:2026-12-22T15:20:37+01:00", 50),
        ("t=soon&view=<b>&zone=1,2", 0),
        ("t=999", FRAMES - 1),
        ("t=,3", 0),
    ]:
        opened(page, f"{site.address}#{fragment}", number)


def test_the_address_follows_the_time_and_the_view_and_leads_back(page, site):
    history = opened(page, site.address).evaluate("history.length")
    page.keyboard.press("5")
    wait_for_frame(page, 200)
    for key in ".vb":
        page.keyboard.press(key)
    wait_for_address(page, "#t=8.04&view=background&boxes=1")
    assert page.evaluate("history.length") == history
    page.reload()
    wait_for_frame(page, 201)
    assert state(page, "presentation.player.view") == "background"
    assert page.get_attribute("#boxes", "aria-pressed") == "true"


def test_a_copied_link_with_an_end_plays_just_that_part(page, site):
    page.context.grant_permissions(["clipboard-read", "clipboard-write"])
    opened(page, site.address + "#t=4.4", 110).click("#mark")
    page.keyboard.press("ArrowLeft")
    wait_for_address(page, "#t=0,4.44")
    opened(page, site.address + "#t=4,4.44", 100).click("#copy")
    page.wait_for_selector("#note:has-text('copied')")
    link = page.evaluate("navigator.clipboard.readText()")
    assert link == site.address + "#t=4,4.44"
    page.goto("about:blank")
    opened(page, link, 100).click("#play")
    wait_for_frame(page, 110)
    wait(page, "!presentation.player.isPlaying && !presentation.player.isSeeking")
    assert page.inner_text("#frame") == "frame 110"
    page.click("#copy")
    page.wait_for_selector("#note:has-text('only on this computer')")
    assert page.evaluate("navigator.clipboard.readText()") == link


def test_space_plays_after_a_click_on_a_button(page, site):
    opened(page, site.address).click("#boxes")
    page.keyboard.press(" ")
    wait(page, "presentation.player.isPlaying")
    assert page.get_attribute("#boxes", "aria-pressed") == "true"


def test_a_drag_from_beside_the_picture_draws_a_zone(page, site):
    page.set_viewport_size({"width": 1280, "height": 720})
    draw_zone(opened(page, site.address), (-0.02, 0.25), (0.5, 0.5))
    wait_for_address(page, "#zone=0,30,80,30")


def test_after_a_failed_search_next_says_so_and_searches_again(page, site):
    opened(page, site.address + "#t=999", FRAMES - 1).wait_for_selector("#count:text-is('2 events')")
    state(page, "presentation.eventControls.progress = 'failed'")
    page.click("#next")
    page.wait_for_selector("#note:has-text('search failed')")
    wait(page, "presentation.eventControls.progress === 'done'")


def test_each_recording_of_a_folder_is_listed_and_plays(page, recording, tmp_path):
    obvc.cut(recording, other := tmp_path / "a #<b>?.obvc", start=10)
    obvc.publish([recording, other], tmp_path / "site")
    with web_server(tmp_path / "site") as server:
        page.goto(server.address)
        assert page.locator("h2").all_inner_texts() == ["door", "a #<b>?"]
        page.wait_for_function("() => [...document.images].every((image) => image.naturalWidth)")
        assert "0:06 \u00b7 1 event" in page.locator("li").last.inner_text()
        page.locator("li").last.click()
        page.wait_for_selector("#time:text-is('0:00 / 0:06')")
        page.click("#list")
        page.wait_for_selector("h2:text-is('door')")


def test_only_visits_are_events_and_two_crossings_of_a_zone_are_two(page, recording, tmp_path):
    there_and_back = [(number, 1 + (number >= 150), 120 - abs(number - 100), 60) for number in range(200)]
    drop = [(number, 3, 50, 60) for number in range(300, 340)]
    boxes = Boxes.of((number, track, x, y, x + 14, y + 30) for number, track, x, y in there_and_back + drop)
    with open_file(recording) as stream:
        write_with(stream, tmp_path / "a.obvc", boxes, {1: Verdict(90, label="é"), 2: Verdict(20, 1), 3: Verdict(49)})
    obvc.publish(tmp_path / "a.obvc", tmp_path / "site")
    with web_server(tmp_path / "site") as server:
        opened(page, server.address).wait_for_selector("#count:text-is('1 event')")
        assert len(set(marked_frames(page)) ^ set(range(200))) < 5
        opened(page, server.address + "#zone=50,60,10,10").wait_for_selector("#count:text-is('2 events here')")
        assert len(set(marked_frames(page)) ^ {*range(17, 40), *range(161, 184)}) < 8


def test_thinned_time_is_marked(page, recording, tmp_path):
    obvc.thin(recording, tmp_path / "a.obvc", margin=0)
    obvc.publish(tmp_path / "a.obvc", tmp_path / "site")
    with web_server(tmp_path / "site") as server, obvc.open(tmp_path / "a.obvc") as video:
        start, end = video.info()["thinned"][-1]
        opened(page, server.address).wait_for_selector("#count:text-is('2 events')")
        is_marked = pixels(page, "thinned")[0, :, 3] > 127
        seconds = np.arange(len(is_marked)) * video.info()["seconds"] / len(is_marked)
        assert is_marked[(seconds > start + 0.1) & (seconds < end - 0.1)].all() and not is_marked.all()
        page.goto(f"{server.address}#t={start + 0.1}")
        page.wait_for_selector("#frame:has-text('thinned')")
