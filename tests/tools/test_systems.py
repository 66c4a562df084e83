"""What goes wrong most easily on Windows: names, bytes in pipes, patterns, and files in use."""

import os
from pathlib import Path

import pytest
from clips import command, gradients, read_frames, write_clip
from systems import IS_WINDOWS

import obvc
from obvc.core import system

QUICK = "--mode", "plain", "--preset", "fast"
only_windows = pytest.mark.skipif(not IS_WINDOWS, reason="only Windows does this")


def test_names_may_have_spaces_and_any_script(cli):
    (folder := Path("мои 動画")).mkdir()
    source = write_clip(folder / "é ü 🎥.mkv", gradients(10), audio=["aac"])
    cli("encode", source, "-o", coded := folder / "ταινία 1.obvc", *QUICK)
    for name in "فيلم 2.mp4", "영화 3.mkv", "סרט 4.y4m":
        cli("decode", coded, "-o", folder / name)
        assert len(read_frames(folder / name)) == 10
    cli("decode", coded, "-o", folder / "кадр ы" / "帧 %02d.png")
    cli("encode", folder / "кадр ы", "-o", again := folder / "снова 5.obvc", *QUICK)
    assert len(list(obvc.decode(again))) == 10
    assert len(os.listdir(folder)) == 7


def test_redirected_text_is_utf8_with_line_feeds(cli):
    result = command("info", "нет 動画.obvc")
    assert result.stderr.decode().startswith("obvc: нет 動画.obvc: ") and b"\r" not in result.stderr


def test_pipes_carry_line_ends_and_ctrl_z_unchanged(cli):
    frame = b"\r\n\x1a\n" * (32 * 12)
    flags = "--size", "32x32", "--fps", 25, "--crf", 0
    coded = command("encode", "-", "-o", "-", *QUICK, *flags, input=frame * 3).stdout
    Path("a.obvc").write_bytes(coded)
    assert command("decode", "a.obvc", "-o", "-").stdout.split(b"FRAME\n")[1:] == [frame] * 3


@only_windows
def test_patterns_are_expanded_in_order(cli):
    for name in "b[1].mp4", "a[1].mp4", "c1.mp4":
        Path(name).touch()
    assert system.expanded(["-o", "*[1].mp4", "none*"]) == ["-o", "a[1].mp4", "b[1].mp4", "none*"]


@only_windows
def test_an_output_that_another_program_has_open_is_kept(cli, tiny, monkeypatch):
    monkeypatch.setattr(system, "IN_USE_SECONDS", 0)
    Path("a.obvc").write_text("mine")
    with open("a.obvc") as held:
        assert "a.obvc: another program has it open" in cli("encode", tiny, "-o", "a.obvc", "-y", *QUICK, status=1)[1]
        assert held.read() == "mine"
    assert sorted(os.listdir()) == ["a.obvc", tiny.name]


def test_svt_av1_prints_no_banner(cli, tiny, monkeypatch):
    monkeypatch.delenv("SVT_LOG", raising=False)
    result = command("encode", tiny, "-o", "a.obvc", "--texture", "av1", "-q", *QUICK)
    assert (result.returncode, result.stderr) == (0, b"")
