"""A camera's address, with a server on this machine in its place. tests/rtsp has a real RTSP server."""

import base64
import io
import os
import signal
import subprocess
import threading
import time
from contextlib import contextmanager, suppress
from datetime import UTC, datetime
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from pathlib import Path

import pytest
from clips import OBVC
from PIL import Image
from recorders import numbers_in, record
from systems import send, start

import obvc
from obvc.decoder.opening import open_file
from obvc.media.sources import camera
from obvc.media.sources.addresses import host_of
from obvc.media.sources.clocks import Lag

pytestmark = pytest.mark.usefixtures("cli")  # for its folder
LIVE = {"preset": "live", "texture": "h264", "crf": 0}
PASSWORD = "s3cr@t/+ word"


@contextmanager
def served(*answers, password=None):
    """Gives each connection the next answer: a status, a file, or bytes and pauses. `over` is set after the last."""
    waiting = list(answers)

    class Handler(BaseHTTPRequestHandler):
        def do_GET(self):
            login = "Basic " + base64.b64encode(f"me:{password}".encode()).decode()
            is_refused = password and self.headers["Authorization"] != login
            if not waiting:
                server.over.set()
            answer = 401 if is_refused else waiting.pop(0) if waiting else 503
            server.asked.append(self.path)
            self.send_response(answer if isinstance(answer, int) else 200)
            self.send_header("WWW-Authenticate", 'Basic realm="camera"')
            if isinstance(answer, bytes):
                self.send_header("Content-Length", str(len(answer)))
                answer = [answer]
            self.end_headers()
            for piece in () if isinstance(answer, int) else answer:
                with suppress(ConnectionError):
                    self.wfile.write(piece) if isinstance(piece, bytes) else server.over.wait(piece)

        def log_message(self, *_):
            pass

    with ThreadingHTTPServer(("127.0.0.1", 0), Handler) as server:
        server.host, server.over, server.asked = f"127.0.0.1:{server.server_port}", threading.Event(), []
        threading.Thread(target=server.serve_forever, args=(0.05,), daemon=True).start()
        try:
            yield server
        finally:
            server.over.set()
            server.shutdown()


def stream(first, seconds=1):
    return record(f"{first}.mkv", seconds, first, sound="pcm_s16le", muxer={"live": "1"}).read_bytes()


def test_it_waits_and_goes_on_after_a_drop_and_a_stall(monkeypatch, caplog):
    monkeypatch.setattr(camera, "STALL", 2)
    monkeypatch.setenv("OBVC_PASSWORD", PASSWORD)
    before = datetime.now(UTC)
    with served(404, [stream(0)], [stream(10), 60], [stream(20)], password=PASSWORD) as server:
        stats = obvc.encode(f"http://me@{server.host}/video", "a.obvc", stop=server.over, **LIVE)
    assert numbers_in("a.obvc") == list(range(30))
    assert stats["seconds"] == pytest.approx(3, abs=0.1) and stats["bytes"]["audio"] > 3 * 32000
    with obvc.open("a.obvc") as video:
        assert (video.clock[20] - video.clock[19]).total_seconds() > 1
        assert -1 < (video.clock[0] - before).total_seconds() < 20
    assert all(words in caplog.text for words in ("waiting for", "404", "is lost", "is back"))
    assert "s3cr" not in caplog.text and b"s3cr" not in Path("a.obvc").read_bytes()
    assert not [name for name in os.listdir() if name[0] == "."]


def test_the_pauses_grow_up_to_a_bound(monkeypatch):
    pauses = []
    monkeypatch.setattr(camera.Dialler, "rest", lambda self: pauses.append(self.pause) or len(pauses) > 9)
    with served() as server:
        assert camera.Dialler(f"http://{server.host}/", threading.Event(), print).connect() is None
    assert pauses == [0, 0.5, 1, 2, 4, 8, 16, 30, 30, 30]


def test_pictures_without_timestamps_get_the_times_at_which_they_come():
    pieces = []
    for number in range(12):
        Image.new("RGB", (64, 48), (10 * number,) * 3).save(file := io.BytesIO(), "JPEG")
        head = f"--frame\r\nContent-Type: image/jpeg\r\nContent-Length: {file.tell()}\r\n\r\n"
        pieces += [head.encode() + file.getvalue() + b"\r\n", 0.2]
    with served(pieces) as server:
        stats = obvc.encode(f"http://{server.host}/", "a.obvc", stop=server.over, **LIVE)
    assert [frame.mean() for frame in obvc.decode("a.obvc")] == pytest.approx(range(0, 120, 10), abs=1)
    assert stats["seconds"] > 1.5


@pytest.mark.parametrize("login", ["me:wr0ng@", "me:wr0ng/wr0ng@", "me@", ""])
def test_a_wrong_password_is_named_and_not_printed(cli, login):
    with served(password=PASSWORD) as server:
        address = f"http://{login}{server.host}/video?key=wr0ng"
        errors = cli("encode", address, "-o", "a.obvc", status=1)[1]
        assert "wrong user name or password" in errors
        errors += cli("encode", address, address, "-o", "a.obvc", status=2)[1] + cli("info", address, status=1)[1]
        errors += cli("encode", "a.mkv", "-o", "a.obvc", "--crf", address, status=2)[1]
    assert "wr0ng" not in errors and not os.listdir()


@pytest.mark.parametrize(
    "address", ["rtsp://me:pw@cam:554/a", "rtsp://cam:554/user=me&password=pw", "rtsp://me:p/w@cam:554"]
)
def test_only_the_host_of_an_address_is_told(address):
    assert host_of(address) in ("rtsp://cam:554", "rtsp://...")


def test_no_playlist_leads_to_an_address(cli):
    with served([stream(0)]) as other:
        playlist = f"#EXTM3U\n#EXT-X-TARGETDURATION:1\n#EXTINF:1,\nhttp://{other.host}/a.ts\n#EXT-X-ENDLIST\n"
        Path("a.m3u8").write_text(playlist)
        assert "only local files" in cli("encode", "a.m3u8", "-o", "a.obvc", status=1)[1]
        with served([playlist.encode()]) as server:
            assert "playlist" in cli("encode", f"http://{server.host}/a.m3u8", "-o", "a.obvc", status=1)[1]
    assert not other.asked


def test_a_file_on_a_server_is_read_once():
    with served(record("a.mkv", 2).read_bytes()) as server:
        assert obvc.encode(f"http://{server.host}/a.mkv", "a.obvc", **LIVE)["frames"] == 20


@pytest.mark.parametrize("drift", [-0.002, 0.002])
def test_the_lag_follows_a_drift_and_no_delay(drift):
    lag = Lag()
    for second in range(3600):
        lag.see(second, 1000 + second * (1 + drift) + 5 * (second % 20 > 9))
        assert lag.least == pytest.approx(1000 + second * drift, abs=0.2)


@pytest.mark.parametrize("starts", [(0, 3600), (3600, 0)])
def test_sound_stays_with_the_video_when_the_camera_sets_its_clock(starts):
    pieces = [record(f"{at}.ts", 2, 20 * at, start + 10, "mp2").read_bytes() for at, start in enumerate(starts)]
    with served(pieces) as server:
        stats = obvc.encode(f"http://{server.host}/", "a.obvc", stop=server.over, **LIVE)
    with open_file("a.obvc") as stream:
        ends = [(head.start + head.length) / 1000 for _, head in stream.audio_headers]
    assert stats["seconds"] == pytest.approx(4, abs=0.2) and max(ends) == pytest.approx(4, abs=0.3)


def test_fragmented_mp4_is_no_file_and_other_sound_gets_its_own_track():
    muxer = {"movflags": "frag_keyframe+empty_moov"}
    sounds = enumerate(["aac", "libopus", "aac"])
    answers = [[record(f"{at}.mp4", 1, 10 * at, sound=codec, muxer=muxer).read_bytes()] for at, codec in sounds]
    with served(*answers) as server:
        stats = obvc.encode(f"http://{server.host}/", "a.obvc", stop=server.over, **LIVE)
    assert stats["frames"] == 30 and [track["codec"] for track in stats["audio"]] == ["aac", "opus"]


@pytest.mark.slow
def test_ctrl_c_ends_the_file_while_the_camera_is_away():
    with served([stream(0)]) as server:
        process = start(
            [*OBVC, "encode", f"http://{server.host}/", "-o", "a.obvc", "--preset", "live"], stderr=subprocess.PIPE
        )
        assert server.over.wait(60)
        time.sleep(0.1)
        send(process, signal.SIGINT)
        assert b"10 frames" in process.communicate(timeout=60)[1] and process.returncode == 0
