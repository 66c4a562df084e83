"""One CRF for every texture coder, and the finer quantiser of the objects."""

from fractions import Fraction

import numpy as np
import pytest
from clips import SMALL, fixed_camera, write_clip

import obvc
from obvc.core.importance import Importance
from obvc.core.picture import flat
from obvc.encoder.options import Options
from obvc.encoder.segment import PLAIN, SegmentEncoder


@pytest.mark.parametrize(("options", "steps"), [({}, -3), ({"tune": "objects"}, -7)])
def test_boxes_get_their_offsets(options, steps):
    encoder = SegmentEncoder(PLAIN, Options(**options).coding(Fraction(25)))
    offsets = encoder.offsets(flat(176, 120), Importance(np.array([(16, 10, 33, 32)])))
    assert np.argwhere(offsets).tolist() == [[0, 1], [0, 2], [1, 1], [1, 2]] and offsets.min() == steps
    assert encoder.offsets(flat(176, 120), Importance()) is None


@pytest.mark.slow
@pytest.mark.parametrize("images", [list(SMALL), fixed_camera(75)], ids=["pan", "fixed"])
def test_the_texture_coders_agree_at_the_default_crf(tmp_path, images):
    options = {"psnr": True, "keyint": 1, "mode": "auto" if len(images) > 50 else "plain"}
    qualities = [
        obvc.encode(images, tmp_path / each, texture=each, **options)["psnr_y"] for each in ("h264", "hevc", "av1")
    ]
    assert np.ptp(qualities) < 1, qualities


def test_the_default_is_crf_28_and_a_file_that_grows_is_pointed_out(cli, tmp_path):
    small = write_clip(tmp_path / "a.mp4", fixed_camera(2), "libx264", options={"crf": "51"})
    assert "larger than its source" in cli("encode", small, "-o", "a.obvc", "--crf", 10)[1]
    assert Options().coding(Fraction(25)).quality.crf == 28
