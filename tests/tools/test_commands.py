import json
import re
from pathlib import Path

import pytest
from clips import SMALL, read_frames, write_clip

import obvc
from obvc.media.images.png import png_bytes
from obvc.tools.bench.metrics import bd_rate
from obvc.tools.main import COMMANDS, run
from obvc.tools.scene import Scene


@pytest.mark.parametrize("name", COMMANDS)
def test_help(capsys, name):
    with pytest.raises(SystemExit, match="0"):
        run([name, "--help"])
    assert f"usage: obvc {name}" in capsys.readouterr().out


@pytest.mark.parametrize(
    "words", ["", "play", "encode a", "encode a -o b --crf 99", "decode a", "decode a -o b.gif", "demo --frames 0"]
)
def test_a_wrong_call_exits_with_2(cli, words):
    assert cli(*words.split(), status=2)[1].startswith("obvc: ")


def test_a_name_cannot_break_the_line(cli):
    assert r"a\nb\x1b" in cli("info", "a\nb\033", status=1)[1]


def test_info(cli, coded_pan):
    info = json.loads(cli("info", coded_pan, "--json")[0])
    assert sum(info["bytes"].values()) == coded_pan.stat().st_size
    assert set(info["bytes"]) == {"sprites", "layer", "masks", "warps", "audio", "other"}
    assert info["kbps"] == pytest.approx(coded_pan.stat().st_size * 8e-3 * 25 / info["frames"])
    assert re.search(r"0 +0 +48 +sprite +h264 +\d+x\d+", cli("info", coded_pan)[0])


def test_quiet_is_quiet(cli, tiny):
    assert cli("encode", tiny, "-o", "a.obvc", "--quiet") == cli("decode", "a.obvc", "--verify", "--quiet") == ("", "")


def test_demo(cli):
    assert "x264" in cli("demo", "--frames", 16)[0]
    assert len(read_frames("demo/decoded.mp4")) == 16 and Path("demo/comparison.png").exists()


def test_bd_rate_of_half_the_bytes():
    anchor = [{"kbps": 2.0**n, "q": 3.0 * n} for n in range(4, 8)]
    assert bd_rate([point | {"kbps": point["kbps"] / 2} for point in anchor], anchor, "q") == pytest.approx(-50)
    assert bd_rate([point | {"q": point["q"] + 8} for point in anchor], anchor, "q") is None


@pytest.mark.slow
def test_bench_curves(cli, tmp_path):
    cli("bench", write_clip(tmp_path / "$a^.mkv", Scene(16, 176, 120, pan=8)), "-o", "out", "--preset", "fast")
    result = json.loads(Path("out/results.json").read_text())["$a^"]
    assert set(result["curves"]) == {"obvc", "x264", "x265", "av1"} and result["bd_rate"]["x264"]["psnr_y"] < 0
    best, *_, worst = result["curves"]["x264"]
    assert 100 > best["vmaf"] > worst["vmaf"] and 1 > best["ssim"] > worst["ssim"] and Path("out/vmaf.png").exists()


@pytest.mark.slow
def test_bench_masks(cli, pan):
    Path("truth").mkdir()
    for number in range(SMALL.frames):
        Path(f"truth/{number}.png").write_bytes(png_bytes(SMALL.mask(number)))
    assert float(cli("bench", pan, "--truth", "truth", "-o", "out")[0].split()[-1]) > 0.85


@pytest.mark.slow
def test_bench_speed(cli, tiny):
    cli("bench", tiny, "--speed", "--runs", 1, "--preset", "fast", "-o", "out")
    result = json.loads(Path("out/results.json").read_text())["tiny"]
    assert result["encode"]["x264"]["ratio"] == 1 and result["decode"]["obvc"]["peak_mb"] > 10


def test_likely_mistakes_are_pointed_out(cli, pan, coded_pan):
    assert "does not resize" in cli("encode", pan, "-o", "a.obvc", "--size", "88x60", status=2)[1]
    assert "obvc decode" in cli("encode", coded_pan, "-o", "a.obvc", status=1)[1]
    assert "players do not open" in cli("encode", pan, "-o", "a.mp4", "--frames", 1)[1]
    assert "--reference-seek" in cli("decode", coded_pan, "--frames", 9, "--reference", pan, "--reference-seek", 20)[1]
    assert "from before" not in cli("decode", coded_pan, "--frames", 3, "-o", "a/%d.png")[1]
    assert "from before" in cli("decode", coded_pan, "--frames", 2, "-o", "a/%d.png", "-y")[1]


def test_progress_rises_through_an_encode(pan, tmp_path):
    calls = []
    obvc.encode(pan, tmp_path / "a.obvc", preset="fast", progress=lambda done, total: calls.append(done), jobs=1)
    assert len(set(calls)) > 10 and calls[0] == 0 and calls[-1] == max(calls) == 48
