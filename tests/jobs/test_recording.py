"""Joined files, streams on standard input, and recordings that are stopped or cut off."""

import os
import signal
import subprocess
import sys
import threading
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from itertools import cycle
from pathlib import Path

import av
import numpy as np
import pytest
from clips import OBVC, command, gradients, read_frames, write_clip
from systems import IS_WINDOWS, KILL, KILLED, TERMINATE, NamedPipe, needs, send, start

import obvc
from obvc.media.outputs.files import whole_file, whole_folder
from obvc.media.sources.pipes import Backlog
from obvc.tools.signals import Stopper

OPTIONS = {"mode": "plain", "preset": "fast", "segment_frames": 10, "jobs": 1}
HANGUPS = [] if IS_WINDOWS else [signal.SIGHUP]
FLAGS = [word for name, value in OPTIONS.items() for word in ("--" + name.replace("_", "-"), str(value))]
CUT_OFF = f"""
import os, sys, obvc

def progress(done, _):
    if done > 20 and sys.argv[1] == "kill":
        os.kill(os.getpid(), {KILL})
    if done > 20:
        import resource
        resource.setrlimit(resource.RLIMIT_FSIZE, (os.path.getsize("day.obvc.unfinished") + 9,) * 2)

try:
    obvc.encode("-", "day.obvc", progress=progress, **{OPTIONS})
except obvc.ObvcError as error:
    sys.exit(str(error))
"""


def clip(name, images=None, codec="libx264", audio=("aac",), **details):
    """One second, with a beep at 0.6 s."""
    return write_clip(Path(name), gradients(25) if images is None else images, codec, audio=audio, **details)


def played(cli, path):
    """Returns the second of each frame and of each beep, counted from the first frame."""
    cli("decode", path, "-o", "played.mkv", "-y")
    times = np.array([frame.time for frame in read_frames("played.mkv")])
    with av.open("played.mkv") as container:
        loud = []
        for frame in container.decode(audio=0) if container.streams.audio else ():
            samples = frame.to_ndarray()[0]
            level = 0.3 if samples.dtype.kind == "f" else 10000
            loud.extend(frame.time + np.flatnonzero(np.abs(samples) > level) / frame.sample_rate)
    return times - times[0], np.array(loud)[np.diff(loud, prepend=-1) > 0.2] - times[0]


@pytest.fixture(scope="module")
def stream(tmp_path_factory):
    return clip(tmp_path_factory.mktemp("stream") / "a.nut", gradients(50), "ffv1", ["flac"]).read_bytes()


@pytest.mark.slow
@pytest.mark.parametrize(
    "suffix, audio, flags",
    [("mp4", "aac", []), ("mkv", "flac", []), ("ts", "mp2", []), ("ts", "aac", ["--fps", 25])],
)
def test_picture_and_sound_run_on_through_joined_files(cli, suffix, audio, flags):
    ticks = [3000 * (suffix == "ts") + 40 * n for n in range(25)]
    parts = [clip(f"{name}.{suffix}", audio=[audio], ticks=ticks) for name in "abc"]
    cli("encode", *parts, "-o", "x.obvc", *FLAGS, *flags)
    times, beeps = played(cli, "x.obvc")
    assert times == pytest.approx(np.arange(75) / 25, abs=0.002)
    assert beeps == pytest.approx([0.6, 1.6, 2.6], abs=0.01)


def test_files_are_joined_in_the_order_given(cli):
    parts = [clip(f"{level}.mkv", [np.full((48, 64, 3), level, np.uint8)] * 2, audio=()) for level in (200, 40, 120)]
    obvc.encode(parts, "x.obvc", **OPTIONS)
    assert [frame.mean() for frame in obvc.decode("x.obvc")] == pytest.approx([200, 200, 40, 40, 120, 120], abs=5)


def test_silent_files_leave_the_sound_of_the_others_in_place(cli):
    cli("encode", *[clip("mute.mp4", audio=()), clip("a.mp4")] * 2, "-o", "x.obvc", *FLAGS)
    assert played(cli, "x.obvc")[1] == pytest.approx([1.6, 3.6], abs=0.01)


def test_a_faster_file_keeps_its_pace_after_one_with_coarse_times(cli):
    Path("a.y4m").write_bytes(b"YUV4MPEG2 W64 H48 F25:1 C420\n" + (b"FRAME\n" + bytes(64 * 72)) * 5)
    cli("encode", "a.y4m", clip("b.mkv", gradients(5), audio=(), ticks=[0, 20, 40, 60, 80]), "-o", "x.obvc", *FLAGS)
    assert played(cli, "x.obvc")[0][4:] == pytest.approx([0.16, 0.2, 0.22, 0.24, 0.26, 0.28], abs=0.002)


def test_unlike_parts_are_named_before_any_work(cli):
    clip("a.mp4")
    clip("flac.mkv", audio=["flac"])
    clip("turned.mp4", prepare=lambda stream: stream.set_display_rotation(90))
    Path("bare.y4m").write_bytes(b"YUV4MPEG2 W64 H48 F25:1 C420\n")
    fifo = NamedPipe("fifo")
    before = set(os.listdir())
    for name, status, cause in [
        ("flac.mkv", 1, "flac.mkv: its sound is coded unlike that of a.mp4"),
        ("turned.mp4", 1, "turned.mp4: it is turned or mirrored unlike a.mp4"),
        ("bare.y4m", 1, "bare.y4m: no frames"),
        ("missing.mp4", 1, "missing.mp4: No such file"),
        (fifo.name, 2, "fifo is a pipe"),
        ("-", 2, "standard input cannot be one of several"),
    ]:
        assert cause in cli("encode", "a.mp4", name, "-o", "x.obvc", status=status)[1]
    assert "also an input" in cli("encode", "a.mp4", "flac.mkv", "-o", "flac.mkv", "-y", status=1)[1]
    assert set(os.listdir()) == before
    cli("encode", "a.mp4", "flac.mkv", "-o", "x.obvc", "--no-audio", *FLAGS)


def test_notices_name_the_part(cli):
    cut = clip("cut.mkv", codec="ffv1", audio=())
    cut.write_bytes(cut.read_bytes()[: cut.stat().st_size // 2])
    notices = cli("encode", clip("a.mp4"), clip("big.mp4", gradients(25, 96, 64)), cut, "-o", "x.obvc", *FLAGS)[1]
    assert "big.mp4: the size changes" in notices and "cut.mkv is damaged" in notices


@pytest.mark.parametrize("suffix", ["ts", "mkv", "flv"])
def test_standard_input_brings_its_sound(cli, suffix):
    result = command("encode", "-", "-o", "x.obvc", *FLAGS, input=clip(f"a.{suffix}").read_bytes())
    assert not result.returncode and b"note" not in result.stderr
    assert set(os.listdir()) == {f"a.{suffix}", "x.obvc"}
    times, beeps = played(cli, "x.obvc")
    assert len(times) == 25 and beeps == pytest.approx([0.6], abs=0.01)


def test_what_does_not_stream_gets_one_line(cli):
    noise = np.random.default_rng(0).integers(0, 256, (25, 96, 128, 3), np.uint8)
    for data, cause in [(b"words", b"not a stream"), (clip("a.mp4", noise).read_bytes(), b"index at the end")]:
        result = command("encode", "-", "-o", "x.obvc", input=data)
        (line,) = result.stderr.splitlines()
        assert result.returncode == 1 and cause in line and os.listdir() == ["a.mp4"]


@contextmanager
def stalled(*flags):
    """Gives an encoder and the named pipe that it reads, which stays open."""
    fifo = NamedPipe("fifo")
    words = [*OBVC, "encode", fifo.name, "-o", "day.obvc", *FLAGS, *flags]
    with start(words, stderr=subprocess.PIPE) as run:
        try:
            with fifo.open() as pipe:
                yield run, pipe
        finally:
            run.kill()


@pytest.mark.parametrize("number", sorted({signal.SIGINT, TERMINATE, *HANGUPS}))
def test_the_first_signal_leaves_a_whole_file_though_the_pipe_is_stalled(cli, number):
    with stalled("--size", "176x120") as (run, pipe):
        pipe.write(bytes(176 * 180 * 25))  # more than a pipe holds, so the encoder has begun to read
        pipe.flush()
        send(run, number)
        assert (b"stopping" in run.communicate(timeout=200)[1]) == (number not in HANGUPS) and not run.returncode
    assert len(list(obvc.decode("day.obvc"))) == 25 and set(os.listdir()) - {"fifo"} == {"day.obvc"}


def test_the_first_signal_ends_a_stalled_container_with_its_sound(cli):
    noise = np.random.default_rng(0).integers(0, 256, (25, 96, 128, 3), np.uint8)
    data = clip("a.nut", noise, "ffv1", ["flac"]).read_bytes()
    with stalled() as (run, pipe):
        pipe.write(data)
        pipe.flush()
        send(run, TERMINATE)
        assert not run.wait(timeout=200)
    times, beeps = played(cli, "day.obvc")
    assert len(times) == 25 and beeps == pytest.approx([0.6], abs=0.01)


def test_only_a_later_signal_gives_up(monkeypatch):
    stopper = Stopper()
    monkeypatch.setattr("obvc.tools.signals.ECHO", float("inf"))
    stopper(signal.SIGINT, None)
    stopper(signal.SIGINT, None)
    assert stopper.token.is_set()
    monkeypatch.setattr("obvc.tools.signals.ECHO", -1)
    with pytest.raises(KeyboardInterrupt):
        stopper(signal.SIGINT, None)


def test_a_token_stops_a_stalled_pipe_from_any_thread(cli):
    fifo, stop = NamedPipe("fifo"), threading.Event()
    with ThreadPoolExecutor(1) as pool:
        encoding = pool.submit(obvc.encode, fifo.name, "day.obvc", size=(176, 120), stop=stop, **OPTIONS)
        with fifo.open() as pipe:
            pipe.write(bytes(176 * 180 * 25))
            pipe.flush()
            stop.set()
            assert encoding.result(timeout=200)["frames"] == 25


def test_a_token_ends_frames_that_would_go_on_for_ever(cli):
    stop = threading.Event()

    def camera():
        for number, frame in enumerate(cycle(gradients(5))):
            if number == 12:
                stop.set()
            yield frame

    assert obvc.encode(camera(), "day.obvc", stop=stop, **OPTIONS)["frames"] == 13


def cut_off(stream, how):
    return subprocess.run([sys.executable, "-c", CUT_OFF, how], input=stream, capture_output=True, timeout=200)


def test_a_kill_keeps_the_finished_windows_from_later_runs(cli, stream, tiny):
    assert cut_off(stream, "kill").returncode == KILLED
    left = Path("day.obvc.unfinished").read_bytes()
    assert "day.obvc.unfinished is read instead" in cli("info", "day.obvc")[1]
    assert obvc.recover("day.obvc", "saved.obvc") == 20
    assert not list(Path().glob(".*"))
    cli("encode", tiny, "-o", "day.obvc", *FLAGS)
    again = command("encode", "-", "-o", "day.obvc", "-y", *FLAGS, input=stream)
    assert not again.returncode and b"obvc recover day.obvc.unfinished" in again.stderr
    assert np.array_equal(list(obvc.decode("saved.obvc")), list(obvc.decode("day.obvc"))[:20])
    assert "20 frames" in cli("recover", "day.obvc.unfinished", "-o", "day.obvc", "-y")[1]
    assert played(cli, "day.obvc")[1] == pytest.approx([0.6], abs=0.01)
    assert Path("day.obvc.unfinished").read_bytes() == left


@needs("limit on the size of files")
def test_a_full_disk_says_how_to_recover(cli, stream):
    result = cut_off(stream, "full")
    assert result.returncode == 1 and b"obvc recover day.obvc.unfinished -o" in result.stderr
    assert obvc.recover("day.obvc.unfinished", "day.obvc") == 20
    cli("decode", "day.obvc", "--verify")


def test_a_recording_has_its_output_to_itself_and_leaves_nothing_if_it_holds_nothing(cli, tiny):
    with pytest.raises(KeyboardInterrupt), whole_file("day.obvc", precious=True) as file:
        file.write(b"no frames")
        assert "another obvc is writing" in cli("encode", tiny, "-o", "day.obvc", status=1)[1]
        raise KeyboardInterrupt
    assert os.listdir() == [tiny.name]


def test_recovery_never_harms_its_input(cli, tiny):
    cli("encode", tiny, "-o", "a.obvc", *FLAGS)
    data = Path("a.obvc").read_bytes()
    (part := Path(".b.obvc.obvc-part")).write_bytes(data)
    assert "another name" in cli("recover", part, "-o", "b.obvc", status=1)[1]
    assert "also an input" in cli("recover", part, "-o", part, "-y", status=1)[1]
    assert "not an obvc file" in cli("recover", tiny, "-o", "c.obvc", status=1)[1]
    assert "No such file" in cli("recover", "absent.obvc", "-o", "absent.obvc", status=1)[1]
    cli("recover", part, "-o", "c.obvc")
    assert part.read_bytes() == Path("c.obvc").read_bytes() == data


def test_opening_an_unfinished_recording_says_how_to_recover_it(cli):
    Path("day.obvc.unfinished").write_bytes(b"OBVC")
    assert "obvc recover day.obvc.unfinished" in cli("info", "day.obvc", status=1)[1]


@contextmanager
def piped(data):
    """Gives the name of a pipe that holds these bytes."""
    fifo = NamedPipe("fifo")
    writer = threading.Thread(target=fifo.write_bytes, args=(data,), daemon=True)
    writer.start()
    yield fifo.name
    writer.join()


@pytest.fixture
def synced(monkeypatch):
    """The name and size of each file at the time when it is synced."""
    calls = []

    def note(descriptor):
        status = os.fstat(descriptor)
        named = (path for path in Path().rglob("*") if os.path.samestat(path.stat(), status))
        calls.extend((str(path), status.st_size) for path in named if path.is_file())

    monkeypatch.setattr(os, "fsync", note)
    return calls


def test_each_window_of_a_recording_is_synced(cli, synced):
    with piped(bytes(1536 * 30)) as pipe:
        obvc.encode(pipe, "day.obvc", size=(32, 32), fps=25, **OPTIONS)
    names, sizes = zip(*synced)
    assert set(names) == {"day.obvc.unfinished"}
    assert len(set(sizes)) == 4 and sizes[-1] == os.path.getsize("day.obvc")


def test_outputs_are_synced_before_they_get_their_names(cli, synced):
    with whole_file("a") as file:
        file.write(b"one")
    with whole_folder("b") as folder:
        (folder / "c").write_bytes(b"four")
    assert [(name[0], size) for name, size in synced] == [(".", 3), (".", 4)]


def test_the_backlog_holds_32_mb_of_small_reads_and_says_when_it_is_full(monkeypatch):
    monkeypatch.setattr("obvc.media.sources.pipes.LONGEST_HOLD", 0)
    sizes = []

    def make_room(notice):
        assert "falls behind" in notice
        sizes.append(backlog.size)
        backlog.get()

    backlog = Backlog(make_room)
    for _ in range(1 << 15):
        backlog.put(bytes(1024))
    assert sizes == [32 << 20]


def test_a_backlog_that_grows_old_gets_a_notice(monkeypatch):
    monkeypatch.setattr("obvc.media.sources.pipes.LONGEST_WAIT", -1)
    notices = []
    Backlog(notices.append).put(b"frame")
    assert "falls behind" in notices[0]


def test_giving_up_says_how_much_is_dropped(cli, caplog):
    def give_up(done, _):
        if done > 10:
            raise KeyboardInterrupt

    with piped(bytes(1536 * 18)) as pipe, pytest.raises(KeyboardInterrupt):
        obvc.encode(pipe, "day.obvc", size=(32, 32), fps=25, progress=give_up, **OPTIONS)
    assert "dropped: 8 frames (0.3 s)" in caplog.text
    assert obvc.recover("day.obvc", "day.obvc") == 10


def test_a_recording_is_seen_though_an_earlier_one_was_removed(cli, tiny):
    Path("day.obvc.unfinished").write_bytes(b"left by a kill")
    with whole_file("day.obvc", precious=True):
        os.remove("day.obvc.unfinished")
        assert "another obvc is writing" in cli("encode", tiny, "-o", "day.obvc", status=1)[1]


def test_a_recording_does_not_replace_a_file_that_took_its_name_meanwhile(cli):
    def take_name(*_):
        Path("day.obvc").write_bytes(b"first")

    with piped(bytes(1536 * 5)) as pipe, pytest.raises(obvc.ObvcError, match="exists"):
        obvc.encode(pipe, "day.obvc", size=(32, 32), fps=25, progress=take_name, **OPTIONS)
    assert Path("day.obvc").read_bytes() == b"first"
    assert obvc.recover("day.obvc.unfinished", "second.obvc") == 5
