import os
import threading
from dataclasses import replace

import numpy as np
import pytest
from clips import SMALL, pictures_of
from systems import needs

from obvc.core.picture import flat
from obvc.media.ffmpeg.frames import to_frame
from obvc.texture import encoding
from obvc.texture.coders import PROFILES
from obvc.texture.coders.x265 import X265, x265_options
from obvc.texture.decoding import decode_pictures
from obvc.texture.encoding import encode_pictures, open_encoder
from obvc.texture.settings import KEY_LEAD, Settings


@pytest.mark.slow
def test_svt_av1_takes_a_picture_above_its_limit_for_slow_presets():
    units = encode_pictures(Settings("av1", 40, "full", still=True), [(flat(5200, 4100), None)])
    (picture,) = decode_pictures("av1", units, 1, 5200, 4100, still=True)
    assert np.abs(picture[0].astype(int) - 128).max() <= 1


@needs("scheduling policies")
def test_svt_av1_leaves_every_thread_its_priority():
    """Only root is at risk."""
    before = os.sched_getscheduler(0)
    encoder = open_encoder(Settings("av1", 40, "trial"), to_frame(flat(64, 64)))
    assert {os.sched_getscheduler(thread) for thread in encoding.thread_ids()} == {before} and encoder.is_open


@needs("scheduling policies")
def test_a_change_of_scheduling_is_undone():
    """Anyone may change to the batch policy, so this needs no root."""
    before, done = os.sched_getscheduler(0), threading.Event()
    with encoding.same_priority():
        os.sched_setscheduler(0, os.SCHED_BATCH, os.sched_param(0))
        (thread := threading.Thread(target=done.wait)).start()
    policies = os.sched_getscheduler(0), os.sched_getscheduler(thread.native_id)
    done.set()
    assert policies == (before, before)


@pytest.mark.parametrize("cores", [1, 16])
def test_the_bytes_of_x265_do_not_depend_on_the_cores(monkeypatch, cores):
    """x265 takes the last of its settings, so an earlier size for its pool stands in for another machine."""

    def on_other_machine(settings, size):
        options = x265_options(settings, size)
        return options | {"x265-params": f"pools={cores}:{options['x265-params']}"}

    pictures = [(picture, None) for picture in pictures_of(SMALL)]
    here = encode_pictures(Settings("hevc", 30, "full"), pictures)
    monkeypatch.setitem(PROFILES, "hevc", replace(X265, options=on_other_machine))
    assert encode_pictures(Settings("hevc", 30, "full"), pictures) == here


def test_x265_takes_a_long_layer_in_which_only_some_pictures_have_offsets():
    pictures = [(flat(64, 64, 512, np.uint16), np.full((4, 4), -3) if number else None) for number in range(90)]
    units = encode_pictures(Settings("hevc", 38, "quick", regions=True), pictures)
    assert len(list(decode_pictures("hevc", units, 90, 64, 64, 10))) == 90


@pytest.mark.parametrize("texture", PROFILES)
def test_a_layer_on_a_key_sprite_can_be_decoded(texture):
    count = KEY_LEAD + 2
    units = encode_pictures(Settings(texture, 38, "quick", key_showings=2), [(flat(64, 64), None)] * count)
    assert len(list(decode_pictures(texture, units, count, 64, 64))) == count
