"""Nothing is lost when things go wrong."""

import errno
import os
import signal
import subprocess
import sys
import time

import filelock
import numpy as np
import pytest
from clips import OBVC, command, gradients, pictures_of
from systems import IS_WINDOWS, needs, send, start

import obvc
from obvc.core import store
from obvc.media.outputs.files import whole_file


def names(folder):
    return sorted(path.name for path in folder.iterdir())


def test_an_existing_output_needs_y(cli, tiny, tmp_path):
    (tmp_path / "a.obvc").write_text("mine")
    assert "-y" in cli("encode", tiny, "-o", "a.obvc", status=1)[1]
    assert (tmp_path / "a.obvc").read_text() == "mine"
    cli("encode", tiny, "-o", "a.obvc", "-y")
    assert len(obvc.open("a.obvc")) == 10


@pytest.mark.parametrize(
    "flags", [("-o", "tiny.mkv"), ("-o", "link"), ("-o", "a", "--stats", "tiny.mkv"), ("-o", "a", "--recon", "a")]
)
def test_an_output_may_not_be_an_input_or_another_output(cli, tiny, flags):
    os.link(tiny, "link")
    before = tiny.read_bytes()
    cli("encode", tiny, "-y", *flags, status=1)
    assert tiny.read_bytes() == before


@pytest.mark.slow
def test_images_may_not_replace_those_of_an_input_folder(cli, coded_pan, tmp_path):
    cli("decode", coded_pan, "-o", "in/%d.png", "--frames", 2)
    flags = "--frames", 2, "--reference", "in", "-y"
    assert "also an input" in cli("decode", coded_pan, "-o", "in/%d.png", *flags, status=1)[1]


@needs("modes for owner and others")
def test_a_replaced_output_keeps_its_permissions(cli, tiny, tmp_path):
    (tmp_path / "a.obvc").touch(0o600)
    cli("encode", tiny, "-o", "a.obvc", "-y")
    assert (tmp_path / "a.obvc").stat().st_mode & 0o777 == 0o600


def test_a_read_only_output_is_writable_only_until_it_is_whole(tmp_path):
    (path := tmp_path / "a").touch(0o400)
    with whole_file(path) as file:
        assert os.stat(file.fileno()).st_mode & 0o777 == (0o666 if IS_WINDOWS else 0o600)
    assert path.stat().st_mode & 0o777 == (0o444 if IS_WINDOWS else 0o400)


def test_a_missing_folder_is_noticed_before_the_work(cli, tiny, tmp_path):
    assert "no such folder" in cli("encode", tiny, "-o", "a.obvc", "--stats", "none/a.json", status=1)[1]
    assert names(tmp_path) == ["tiny.mkv"]


@pytest.mark.parametrize("words", ["segment tiny.mkv -o -", "extract - -o out", "report a --reference - -o a.html"])
def test_a_pipe_is_refused_where_it_cannot_work(cli, tiny, tmp_path, words):
    cli(*words.split(), status=2)
    assert names(tmp_path) == ["tiny.mkv"]


@pytest.mark.parametrize("output", ["out.y4m", "out.mp4", "out.mkv", "out/%d.png"])
def test_a_full_disk_harms_nothing(coded_pan, tmp_path, output):
    resource = pytest.importorskip("resource")
    if "%" not in output:
        (tmp_path / output).write_text("mine")
    before = names(tmp_path)
    result = command(
        "decode",
        coded_pan,
        "-o",
        tmp_path / output,
        "-y",
        env=os.environ | {"PYTHONDONTWRITEBYTECODE": "1"},  # or the limit would cut Python's own cache short
        preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_FSIZE, (4000, 4000)),
    )
    assert result.returncode == 1 and result.stderr.count(b"\n") == 1 and b"too large" in result.stderr
    assert names(tmp_path) == before and all(path.read_text() == "mine" for path in tmp_path.iterdir())


def test_a_closed_pipe_ends_decoding_quietly(coded_pan):
    process = subprocess.Popen([*OBVC, "decode", coded_pan, "-o", "-"], stdout=subprocess.PIPE, stderr=subprocess.PIPE)
    process.stdout.read(100)
    process.stdout.close()
    assert process.stderr.read() == b"" and process.wait() == 141


@pytest.mark.parametrize("flags", [[], ["--json"], ["--help"]])
def test_info_ends_quietly_when_nobody_reads_on(coded_pan, flags):
    reading, writing = os.pipe()
    os.close(reading)
    result = subprocess.run([*OBVC, "info", coded_pan, *flags], stdout=writing, stderr=subprocess.PIPE)
    os.close(writing)
    assert result.stderr == b"" and result.returncode in (0, 141)


@pytest.mark.parametrize("link", [pytest.param(os.symlink, marks=needs("symbolic links for every user")), os.link])
@pytest.mark.parametrize("name", [".a.obvc.obvc-resume", ".a.obvc.obvc-part", ".a.obvc.obvc-lock"])
@pytest.mark.parametrize("flags", [[], ["--resume"]])
def test_no_working_file_writes_through_a_link(cli, tiny, tmp_path, link, name, flags):
    (victim := tmp_path / "victim").write_text("mine")
    link(victim, tmp_path / name)
    cli("encode", tiny, "-o", "a.obvc", "--segment-frames", 4, *flags)
    assert victim.read_text() == "mine" and len(obvc.open("a.obvc")) == 10
    assert names(tmp_path) == ["a.obvc", "tiny.mkv", "victim"]


@pytest.mark.parametrize("code", [errno.ENOLCK, errno.ENOTSUP, errno.ENOSYS])
def test_a_file_system_without_locks_is_written_to(tmp_path, monkeypatch, code):
    def refuse(*_, **__):
        raise OSError(code, os.strerror(code))

    monkeypatch.setattr(filelock, "lock_descriptor", refuse)
    with whole_file(tmp_path / "a") as file:
        file.write(b"whole")
    assert (tmp_path / "a").read_bytes() == b"whole"


def test_ctrl_c_harms_nothing(pan, tmp_path):
    (output := tmp_path / "a.obvc").write_text("mine")
    process = start([*OBVC, "encode", pan, "-o", output, "-y", "--preset", "slow"], stderr=subprocess.PIPE)
    while ".a.obvc.obvc-part" not in names(tmp_path) and process.poll() is None:
        time.sleep(0.01)
    time.sleep(0.05)
    send(process, signal.SIGINT)
    assert process.stderr.read() == b"obvc: interrupted\n" and process.wait() == 130
    assert names(tmp_path) == ["a.obvc"] and output.read_text() == "mine"


def test_ctrl_c_that_a_library_swallows_still_ends_the_run(tiny, tmp_path):
    program = """
import contextlib, signal, sys
from obvc.jobs import pipeline
from obvc.tools.main import launch

def swallowing(*arguments, take=pipeline.window_length):
    with contextlib.suppress(KeyboardInterrupt):
        signal.raise_signal(signal.SIGTERM)
    return take(*arguments)

pipeline.window_length = swallowing
launch(sys.argv[1:])
"""
    result = subprocess.run([sys.executable, "-c", program, "encode", tiny, "-o", tmp_path / "a"], capture_output=True)
    assert (result.returncode, result.stderr, names(tmp_path)) == (130, b"obvc: interrupted\n", ["tiny.mkv"])


def test_two_writers_cannot_share_an_output(tmp_path):
    with whole_file(tmp_path / "a") as file:
        file.write(b"first")
        with pytest.raises(obvc.ObvcError, match="another"), whole_file(tmp_path / "a"):
            pass
    assert (tmp_path / "a").read_bytes() == b"first"


def test_frames_beyond_the_memory_budget_come_back_from_disk(monkeypatch):
    monkeypatch.setattr(store, "MEMORY", 5000)
    frames, pictures = store.FrameStore(65, 49), pictures_of(gradients(6, 65, 49))
    for picture in pictures:
        frames.append(picture)
    assert frames.spooled == 4
    assert all(np.array_equal(a, b) for pair in zip(frames, pictures, strict=True) for a, b in zip(*pair))
