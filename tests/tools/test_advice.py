"""What the commands say of flags that do nothing, and what the encoder's summary advises."""

from argparse import Namespace

import pytest

from obvc.encoder.options import Options
from obvc.tools.encode import size_of, sum_up


@pytest.mark.parametrize(
    ("options", "idle"),
    [
        ({"preset": "live", "partition": "single", "sprite_buffer": 30}, ["--partition", "--sprite-buffer"]),
        ({"mode": "plain", "motion": "vectors", "tune": "objects"}, ["--motion"]),
        ({"mode": "classic", "tune": "objects", "modes": 2, "partition": "angle"}, ["--modes", "--tune"]),
        ({"mode": "motion", "modes": 2, "sprite_cost": "box"}, []),
        ({"preset": "live", "tune": "objects"}, []),
    ],
)
def test_which_flags_steer_nothing(options, idle):
    assert Options(**options).idle_flags() == idle


def test_a_flag_that_steers_nothing_gets_a_notice(cli, tiny):
    assert "reads --partition" in cli("encode", tiny, "-o", "a.obvc", "--preset", "live", "--partition", "single")[1]
    assert "--reference" in cli("decode", "a.obvc", "-o", "a.y4m", "--fps", 5)[1]
    assert not cli("decode", "a.obvc", "-o", "b.y4m", "-q")[1]


def test_a_playlist_has_no_size_to_compare_with(tmp_path, tiny):
    (playlist := tmp_path / "a.m3u8").write_text(f"#EXTM3U\n#EXTINF:0.4,\n{tiny.name}\n")
    assert size_of([str(playlist)]) == 0 and size_of([str(tiny)]) == tiny.stat().st_size


@pytest.mark.parametrize(("kbps", "advice"), [(8, None), (13, None), (64, 32), (700, 48)])
def test_opus_is_advised_only_at_a_rate_that_saves_bytes(capsys, kbps, advice):
    args = Namespace(output="a.obvc", input=["-"], quiet=False, audio_bitrate=None)
    sizes = {"audio": 125 * kbps, "layer": 100}
    sum_up(args, {"segments": [], "frames": 25, "seconds": 1, "kbps": 1, "audio": [{}], "bytes": sizes})
    said = capsys.readouterr().err
    assert f"--audio-bitrate {advice} " in said if advice else "--audio-bitrate" not in said
