"""What the player does and says when the connection, the server or the file fails."""

import pytest
from driving import state, wait
from lamps import write_lamps
from pages import PLAIN_HOST, opened, wait_for_frame, web_server

import obvc
from obvc.decoder.opening import open_file


def damage_segment(path, number):
    """Spoils the pictures of a segment, and returns its frames."""
    with open_file(path) as stream:
        entry = stream.reader.segments[number]
    data = bytearray(path.read_bytes())
    data[entry.offset + entry.size - 20] ^= 1
    path.write_bytes(data)
    return range(entry.start, entry.start + entry.frames)


def message(page):
    return page.wait_for_selector("#alert:not(.unstarted) #message").inner_text()


@pytest.mark.parametrize("button", ["#play", "#retry"])
def test_after_a_dropped_connection_play_tries_again(page, site, button):
    opened(page, site.address).select_option("#speed", "2")
    site.drops = lambda name: True
    page.click("#play")
    assert "connection" in message(page) and "online" in message(page)
    assert page.get_attribute("#play", "aria-label") == "Play" and page.inner_text("#note") == ""
    reached = state(page, "presentation.player.frame.number")
    site.drops = lambda name: False
    page.click(button)
    wait(page, f"presentation.facts?.number > {reached + 10}")
    wait(page, "[...presentation.player.clock.slices.values()].some(Boolean)")
    assert page.is_hidden("#alert") and page.inner_text("#note") == ""


def test_a_seek_without_a_connection_is_made_up_for(page, site):
    opened(page, site.address)
    site.drops = lambda name: True
    page.keyboard.press("8")
    assert "connection" in message(page)
    site.drops = lambda name: False
    page.click("#retry")
    wait(page, "presentation.facts?.number > 320")


@pytest.mark.parametrize("lost", ["door.obvc", "kernels.wasm", "decoder-worker.js"])
def test_a_page_that_loses_its_connection_while_it_opens_tries_again(page, site, lost):
    site.drops = lambda name: name == lost
    page.route("**/decoder-worker.js", lambda route: route.continue_())  # which turns the browser's cache off
    page.goto(site.address + "#t=4")
    assert "connection" in message(page)
    site.drops = lambda name: False
    page.click("#retry")
    wait(page, "presentation.facts?.number >= 100")


def test_playing_goes_on_past_damage(page, site, tmp_path):
    lost = damage_segment(tmp_path / "site/door.obvc", 2)
    opened(page, f"{site.address}#t={(lost.start - 5) / 25}", lost.start - 5).click("#play")
    page.wait_for_selector(f"#note:has-text('damaged'):has-text('frames {lost.start} to {lost[-1]}')")
    wait(page, f"presentation.player.isPlaying && presentation.facts?.number > {lost.stop}")
    assert page.is_hidden("#alert")


def test_a_seek_into_damage_names_it_and_play_goes_on_after_it(page, site, tmp_path):
    lost = damage_segment(tmp_path / "site/door.obvc", 2)
    page.goto(f"{site.address}#t={(lost.start + 5) / 25}")
    assert f"frames {lost.start} to {lost[-1]}" in message(page) and "--salvage" in message(page)
    page.click("#play")
    wait(page, f"presentation.facts?.number > {lost.stop}")


def test_a_lost_key_sprite_is_named_once_for_all_its_segments(page, tmp_path):
    obvc.publish(write_lamps(tmp_path / "door.obvc"), tmp_path / "site")
    with open_file(path := tmp_path / "site/door.obvc") as stream:
        (sprite,) = stream.by_tag[b"SPRT"]
    data = bytearray(path.read_bytes())
    data[sprite.offset + sprite.size // 4 : sprite.offset + sprite.size - 8] = bytes(sprite.size - 8 - sprite.size // 4)
    path.write_bytes(data)
    with web_server(tmp_path / "site") as server:
        page.goto(server.address)
        assert "The rest of the file is damaged (frames 0 to 59" in message(page) and page.is_hidden("#retry")


def test_a_file_that_fails_to_open_has_no_controls_and_can_be_chosen_again(page, site, recording, tmp_path):
    (path := tmp_path / "b.obvc").write_bytes(b"not yet")
    opened(page, site.address + "#t=4&boxes=1", 100).set_input_files("#chooser", path)
    assert "not an obvc file" in message(page)
    assert page.is_disabled("#play") and page.is_disabled("#seek") and page.is_hidden("#events")
    assert page.inner_text("#readout") == page.inner_text("#outlines") == ""
    assert page.inner_text("#title") == "b.obvc"
    assert page.input_value("#chooser") == "", "a browser reports no change where the same file is chosen"
    path.write_bytes(recording.read_bytes())
    page.set_input_files("#chooser", path)
    wait_for_frame(page, 0)
    assert page.is_enabled("#play") and page.is_hidden("#alert")


def test_a_file_that_is_gone_is_not_called_damaged(page, site, tmp_path):
    (tmp_path / "site/door.obvc").unlink()
    page.goto(site.address)
    assert "404: the file is gone" in message(page)


@pytest.mark.parametrize(("copies", "end", "length"), [(1, 4, "0:04"), (2, None, "0:32")])
def test_a_file_that_was_replaced_is_opened_again(page, site, recording, tmp_path, copies, end, length):
    opened(page, site.address)
    obvc.cut([recording] * copies, tmp_path / "site/door.obvc", end=end, overwrite=True)
    page.keyboard.press("8")
    assert "has changed" in message(page)
    page.click("#retry")
    page.wait_for_selector(f"#time:has-text('/ {length}')")


def test_a_growing_file_gains_frames_on_the_open_page(page, site, recording, tmp_path):
    with open_file(recording) as stream:
        cut = stream.reader.segments[2]
    (tmp_path / "site/door.obvc").write_bytes(recording.read_bytes()[: cut.offset + 10])
    opened(page, site.address)
    assert state(page, "presentation.timeline.file.frames") == cut.start
    (tmp_path / "site/door.obvc").write_bytes(recording.read_bytes())
    page.wait_for_selector("#count:text-is('2 events')")
    page.keyboard.press("End")
    wait_for_frame(page, 399)


def test_plain_http_is_named_as_the_cause_and_the_file_is_offered(page, h264_site, tmp_path):
    page.goto(h264_site.address.replace("127.0.0.1", PLAIN_HOST))
    assert "plain HTTP" in message(page) and "--mp4" in message(page)
    with page.expect_download() as download:
        page.click("#fetch")
    assert download.value.path().read_bytes() == (tmp_path / "door.obvc").read_bytes()
