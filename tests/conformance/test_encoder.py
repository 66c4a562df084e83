"""The reference decoder reads what the encoder writes."""

import pytest
import reference

import obvc
from obvc.tools.scene import Scene


@pytest.mark.slow
@pytest.mark.parametrize("texture", ["h264", "av1"])
@pytest.mark.parametrize("mode", ["plain", "sprite"])
def test_both_decoders_give_the_same_frames(mode, texture, tmp_path):
    path = tmp_path / "clip.obvc"
    obvc.encode(list(Scene(16, 96, 64, pan=8)), path, mode=mode, texture=texture, threads=1)
    with obvc.open(path) as video:
        assert {segment["mode"] for segment in video.info()["segments"]} == {mode}
    found = [b"".join(plane.tobytes() for plane in planes) for planes in obvc.decode(path, format="yuv")]
    assert reference.decode(path.read_bytes())[1] == found
