import json
import re
from pathlib import Path

import pytest
from clips import SMALL, fixed_camera, read_frames, write_clip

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
    assert cli("info", "a.obvc", "--quiet") == cli("info", "a.obvc")


def test_the_public_names_are_listed_before_their_first_use():
    assert {"cut", "find", "open"} < set(dir(obvc))


@pytest.mark.slow
def test_demo(cli):
    out = cli("demo", "--frames", 16)[0]
    assert "x264" in out and out.count("SVT-AV1") == 2
    assert read_frames("demo/visitor.mp4") and Path("demo/sheet.jpg").exists()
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


def test_bench_gives_both_sides_the_interval_and_the_anchor_its_points(cli, tmp_path):
    clip = write_clip(tmp_path / "still.mkv", fixed_camera(20))
    flags = "--anchor", "x264", "--anchor-preset", "veryfast", "--anchor-crf", 27, "--anchor-crf", 30, "--range", "good"
    curves = []
    for keyint in 0, 0.2:
        cli("bench", clip, "-o", "out", "-y", "--preset", "live", "--texture", "h264", "--keyint", keyint, *flags)
        curves.append(json.loads(Path("out/results.json").read_text())["still"]["curves"])
    whole, entered = (
        {name: {point["crf"]: point["bytes"] for point in own} for name, own in each.items()} for each in curves
    )
    assert list(entered["x264"]) == [27, 30]
    assert entered["x264"][27] > 1.5 * whole["x264"][27] and entered["obvc"][27] > whole["obvc"][27]


@pytest.mark.parametrize(
    ("flags", "cause"),
    [
        ("--anchor-preset 10", "name it with --anchor"),
        ("--anchor av1 --anchor-preset slow", "no preset 'slow'"),
        ("--anchor av1 --anchor-crf 40", "two points"),
        ("--anchor x264 --anchor-crf 40 --anchor-crf 60", "60"),
        ("--presets --anchor x264", "against SVT-AV1"),
        ("--keyint -1", "keyint"),
    ],
)
def test_bench_refuses_anchors_that_it_cannot_run(cli, tiny, flags, cause):
    assert cause in cli("bench", tiny, "-o", "out", *flags.split(), status=2)[1]


@pytest.mark.slow
def test_bench_presets(cli, tmp_path):
    clip = write_clip(tmp_path / "still.mkv", fixed_camera(8, size=(96, 64)))
    cli("bench", clip, "-o", "out", "--presets", "--range", "good", "--anchor-crf", 38, "--anchor-crf", 50)
    result = json.loads(Path("out/results.json").read_text())["still"]
    assert list(result["obvc"]) == ["medium", "fast", "live"] and Path("out/presets.png").exists()
    assert result["av1"]["4"]["bd_rate"] == 0 < result["av1"]["10"]["bd_rate"]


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
    assert "obvc cut" in cli("encode", coded_pan, coded_pan, "-o", "a.obvc", status=2)[1]
    assert "players do not open" in cli("encode", pan, "-o", "a.mp4", "--frames", 1)[1]
    assert "--reference-seek" in cli("decode", coded_pan, "--frames", 9, "--reference", pan, "--reference-seek", 20)[1]
    assert "from before" not in cli("decode", coded_pan, "--frames", 3, "-o", "a/%d.png")[1]
    assert "from before" in cli("decode", coded_pan, "--frames", 2, "-o", "a/%d.png", "-y")[1]


def test_progress_rises_through_an_encode(pan, tmp_path):
    calls = []
    obvc.encode(pan, tmp_path / "a.obvc", preset="fast", progress=lambda done, total: calls.append(done), jobs=1)
    assert len(set(calls)) > 10 and calls[0] == 0 and calls[-1] == max(calls) == 48
