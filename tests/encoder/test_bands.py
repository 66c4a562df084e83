"""The bands that stand for a large frame in a trial."""

import numpy as np
from clips import with_boxes

from obvc.core.frames import Frames
from obvc.encoder.decisions.bands import banded


def numbered_rows(width, height):
    """Returns one frame in which each sample is an eighth of its row's number in luma."""
    luma = (np.arange(height) // 8).astype(np.uint8)[:, None].repeat(width, 1)
    return Frames.of([(luma, luma[::2, ::2], luma[::2, ::2])])


def test_small_frames_are_tried_whole():
    frames = numbered_rows(640, 360)
    assert banded(frames) is frames


def test_bands_are_spread_over_the_frame_and_keep_their_boxes():
    boxes = [0, 1, 10, 150, 30, 400], [0, 2, 50, 200, 70, 380]  # the second lies between two bands
    bands = banded(with_boxes(numbered_rows(1920, 1080), boxes))
    luma, blue, _ = bands[0]
    assert bands.size == (1920, 256)
    assert (8 * luma[::64, 0].astype(int)).tolist() == [128, 384, 640, 896]
    assert np.array_equal(blue, luma[::2, ::2])
    assert bands.importance[0].boxes.tolist() == [[10, 22, 30, 80]]
