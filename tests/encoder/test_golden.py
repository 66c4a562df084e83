"""Notices a loss of compression, or a gain that should be recorded. `golden.py` says how."""

import json

import pytest

from . import golden


@pytest.mark.slow
def test_each_way_of_coding_keeps_its_bytes_and_its_psnr():
    recorded = json.loads(golden.RECORD.read_text())[golden.LIBRARIES]
    assert golden.measured() == {
        name: each | {"bytes": pytest.approx(each["bytes"], rel=0.03), "psnr": pytest.approx(each["psnr"], abs=0.13)}
        for name, each in recorded.items()
    }  # 0.13 dB are 3% of the squared error
