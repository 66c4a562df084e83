"""Recording from a real RTSP server. `make test-rtsp` installs that."""

import os
import signal
import socket
import subprocess
import time
from contextlib import contextmanager
from pathlib import Path

import pytest
from clips import OBVC
from recorders import numbers_in, record
from systems import send, start

import obvc

pytestmark = pytest.mark.usefixtures("cli")  # for its folder


@pytest.fixture
def port():
    with socket.create_server(("127.0.0.1", 0)) as probe:
        return probe.getsockname()[1]


@contextmanager
def camera(port, first):
    words = ["/usr/bin/python3", Path(__file__).with_name("server.py"), str(port), record(f"{first}.mkv", 4, first)]
    with subprocess.Popen(words, stdout=subprocess.PIPE, text=True) as server:
        try:
            assert server.stdout.readline() == "listening\n"
            yield server
        finally:
            server.kill()


def wait_until_sent(server):
    assert server.stdout.readline() == "sent\n"
    time.sleep(1.5)


def test_every_frame_is_in_exactly_one_file(port):
    """The camera is away at first, then stops, then hangs, and stops again."""
    flags = "--preset", "live", "--texture", "h264", "--crf", "0", "--keyint", "1", "--split", "3"
    words = [*OBVC, "encode", f"rtsp://me@127.0.0.1:{port}/door", "-o", "out/%j-%H%M%S.obvc", *flags]
    recorder = start(words, stderr=subprocess.PIPE, text=True, env=os.environ | {"OBVC_PASSWORD": "secret"})
    try:
        assert "waiting for" in recorder.stderr.readline()
        with camera(port, 0) as server:
            wait_until_sent(server)
        with camera(port, 40) as server:
            wait_until_sent(server)
            server.send_signal(signal.SIGSTOP)
            assert any("no picture for 10 s" in line for line in recorder.stderr)
        with camera(port, 80) as server:
            wait_until_sent(server)
        assert any("is lost" in line for line in recorder.stderr)
        send(recorder, signal.SIGINT)
        errors = recorder.communicate(timeout=60)[1]
    finally:
        recorder.kill()
    assert recorder.returncode == 0, errors
    numbers, clocks = [], []
    for path in sorted(Path("out").iterdir()):
        with obvc.open(path) as video:
            numbers += numbers_in(path)
            clocks += [clock.timestamp() for clock in video.clock]
            assert video.info()["audio"][0]["codec"] == "pcm_mulaw"
            assert len({int(clock.timestamp() + 1e-5) // 3 for clock in video.clock}) == 1
    assert numbers == list(range(120))
    assert clocks[80] - clocks[79] > 10 and 0 < time.time() - clocks[-1] < 10


def test_a_wrong_password_is_named(cli, port):
    with camera(port, 0):
        errors = cli("encode", f"rtsp://me:wr0ng@127.0.0.1:{port}/door", "-o", "a.obvc", status=1)[1]
    assert "wrong user name or password" in errors and "wr0ng" not in errors
