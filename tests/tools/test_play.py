"""`obvc play`, without a browser. tests/browser has one."""

import http.client
import re
import signal
import socket
import threading
from concurrent.futures import CancelledError, Future, ThreadPoolExecutor, wait
from contextlib import ExitStack
from pathlib import Path
from urllib.parse import urlsplit
from urllib.request import urlopen

import av
import numpy as np
import pytest
from clips import gradients, played, psnr, write_clip
from lamps import lamp_frames, lamp_in, write_lamps
from walkers import walk

import obvc
from obvc.decoder.opening import open_file
from obvc.media.outputs.transcoding import TRANSPORT
from obvc.tools.player import build
from obvc.web import fragments, server
from obvc.web.publishing import PLAYER

ROOT = Path(__file__).resolve().parents[2]


@pytest.fixture(scope="module")
def film(tmp_path_factory):
    """Seven seconds of a turned picture of odd size, with a tone that lasts a little longer."""
    folder = tmp_path_factory.mktemp("film")
    with av.open(str(folder / "a.mp4"), "w") as output:
        video = output.add_stream("libx264", 25, {"tune": "zerolatency"}, width=65, height=47, pix_fmt="yuv444p")
        video.set_display_rotation(90)
        track = output.add_stream("flac", 44100, layout="mono")
        tone = av.AudioFrame.from_ndarray(
            (9000 * np.sin(np.arange(7.5 * 44100) / 30)).astype(np.int16)[None], "s16", "mono"
        )
        tone.sample_rate, tone.pts = 44100, 0
        packets = [each for image in gradients(175, 65, 47) for each in video.encode(av.VideoFrame.from_ndarray(image))]
        output.mux(
            sorted(
                packets + track.encode(tone) + track.encode(None)[:1], key=lambda each: float(each.pts * each.time_base)
            )
        )
    obvc.encode(folder / "a.mp4", folder / "a.obvc", mode="plain", crf=12, segment_frames=60)
    return folder / "a.obvc"


@pytest.fixture(scope="module")
def address(film):
    with played(film) as address:
        yield address


def get(address, path, **headers):
    connection = http.client.HTTPConnection(urlsplit(address).netloc)
    connection.request("GET", path, headers=headers)
    response = connection.getresponse()
    return response.status, response.read()


@pytest.mark.slow
def test_ffmpeg_reads_every_frame_upright_and_the_sound_without_a_seam(address, film):
    with av.open(address + "index.m3u8") as container:
        packets = list(container.demux())
        frames = [frame for packet in packets for frame in packet.decode()]
    pictures = [frame for frame in frames if isinstance(frame, av.VideoFrame)]
    assert not any(packet.is_corrupt for packet in packets)
    assert np.diff([frame.time for frame in pictures]) == pytest.approx([0.04] * 174)
    assert psnr([frame.to_ndarray(format="rgb24")[:65, :47] for frame in pictures], list(obvc.decode(film))) > 30
    sound = [frame for frame in frames if isinstance(frame, av.AudioFrame)]
    times = sound[0].time - pictures[0].time + np.arange(1024 * len(sound)) / 48000
    samples = np.hstack([frame.to_ndarray()[0] for frame in sound])
    tone = np.sin(times * 44100 / 30) * samples[4000:9000].std() * 2**0.5
    assert times[-1] > 7.4 and np.abs(samples - tone)[(times > 0.1) & (times < 6.8)].max() < 0.02


def test_ffmpeg_seeks(address):
    with av.open(address + "index.m3u8") as container:
        container.seek(container.start_time + 4 * av.time_base)
        assert next(container.decode(video=0)).time - container.start_time / av.time_base == pytest.approx(4, abs=0.05)


def test_it_serves_the_file_and_the_player_and_nothing_else(address, film):
    assert address.startswith("http://127.0.0.1:")
    assert get(address, "/video.obvc", Range="bytes=2-9") == (206, film.read_bytes()[2:10])
    assert get(address, "/player/main.js") == (200, (PLAYER / "main.js").read_bytes())
    for path in (
        "/a.mp4",
        "/player/build.py",
        "/player/../a.mp4",
        "/player/%2e%2e/main.py",
        "/pieces/4.ts",
        "/pieces/-1.ts",
    ):
        assert get(address, path)[0] == 404


def test_ranges_of_the_file(address, film):
    data = film.read_bytes()
    assert get(address, "/video.obvc") == (200, data)
    assert get(address, "/video.obvc", Range="bytes=-7") == (206, data[-7:])
    assert get(address, "/video.obvc", Range=f"bytes=100-{2 * len(data)}") == (206, data[100:])
    for wrong in f"bytes={len(data)}-", "bytes=9-2":
        assert get(address, "/video.obvc", Range=wrong)[0] == 416


def test_a_growing_file_is_served_as_far_as_it_has_come(film, tmp_path):
    data = film.read_bytes()
    (path := tmp_path / "a.obvc").write_bytes(data[:-100])
    with played(path) as address:
        with path.open("ab") as file:
            file.write(data[-100:])
        assert get(address, "/video.obvc") == (200, data)


def play_while(path, visit):
    """Serves a file in this process while a thread visits its address, then presses Ctrl-C. Returns what that gave."""
    visits = []

    def ready(address):
        visits.append(visitor.submit(visit, address))
        visits[0].add_done_callback(lambda _: signal.raise_signal(signal.SIGINT))

    handler = signal.signal(signal.SIGINT, signal.default_int_handler)
    try:
        with ThreadPoolExecutor(1) as visitor:
            obvc.play(path, open=False, ready=ready)
    finally:
        signal.signal(signal.SIGINT, handler)
    return visits[0].result()


def test_reading_the_file_does_not_disturb_the_decoder(film):
    def visit(address):
        with ThreadPoolExecutor(1) as other:
            made = other.map(lambda index: get(address, f"/pieces/{index}.ts"), range(4))
            read = [get(address, "/video.obvc", Range=f"bytes={start}-")[1] for start in range(40)]
            return list(made), read

    made, read = play_while(film, visit)
    with open_file(film) as stream:
        maker = fragments.Fragments(stream)
        assert made == [(200, maker.fragment(index, TRANSPORT)) for index in range(4)]
    assert read == [film.read_bytes()[start:] for start in range(40)]


def test_ctrl_c_never_reaches_the_event_loop(film, monkeypatch, caplog):
    """Python raises it in the main thread, and the decoder raises it again in its own."""

    def interrupted(*_):
        raise KeyboardInterrupt

    async def note_thread(request, response):
        threads.append(threading.current_thread())

    threads = []
    monkeypatch.setattr("obvc.web.server.add_headers", note_thread)
    monkeypatch.setattr(fragments.Fragments, "make", interrupted)
    statuses = play_while(film, lambda address: [get(address, path)[0] for path in ("/pieces/0.ts", "/")])
    assert statuses == [503, 200] and not caplog.records
    assert threads and threading.main_thread() not in threads


def test_fragments_that_nobody_waits_for_are_not_made(film, monkeypatch):
    make = fragments.Fragments.make
    is_busy = threading.Event()
    outcomes = {}

    def slow_make(self, index, packaging, track, abandoned):
        if index == 1:
            is_busy.set()
            abandoned.wait(30)
        outcomes[index] = "given up"
        data = make(self, index, packaging, track, abandoned)
        outcomes[index] = "made"
        return data

    def ask(address, index):
        connection = http.client.HTTPConnection(urlsplit(address).netloc)
        connection.request("GET", f"/pieces/{index}.ts")
        return connection

    def visit(address):
        running = ask(address, 1)
        is_busy.wait(30)
        waiting = [ask(address, index) for index in (2, 3)]
        for connection in *waiting, running:
            get(address, "/")  # by now the server has seen what came before
            connection.close()
        return get(address, "/pieces/0.ts")[0]

    monkeypatch.setattr(fragments.Fragments, "make", slow_make)
    assert play_while(film, visit) == 200
    assert outcomes == {1: "given up", 0: "made"}


def test_a_fragment_that_was_given_up_halfway_spoils_no_other(film):
    class Halfway(threading.Event):
        looks = 0

        def is_set(self):
            self.looks += 1
            return self.looks > 20

    with open_file(film) as stream:
        expected = [fragments.Fragments(stream).fragment(index, TRANSPORT) for index in (0, 1)]
        for index in 0, 1:
            maker = fragments.Fragments(stream)
            with pytest.raises(CancelledError):
                maker.fragment(0, TRANSPORT, abandoned=Halfway())
            assert maker.fragment(index, TRANSPORT) == expected[index]


def test_it_answers_only_to_its_own_name(address):
    port = urlsplit(address).port
    assert [get(address, "/", Host=f"{name}:{port}")[0] for name in ("localhost", "example.org")] == [200, 403]


def test_the_cache_is_bounded_and_the_order_of_requests_does_not_matter(film, monkeypatch):
    with open_file(film) as stream:
        maker = fragments.Fragments(stream)
        forwards = [maker.fragment(index, TRANSPORT) for index in range(4)]
        monkeypatch.setattr(fragments, "CACHE_BYTES", len(forwards[0]) * 3 // 2)
        maker = fragments.Fragments(stream)
        assert [maker.fragment(index, TRANSPORT) for index in (3, 1, 2, 0)] == [
            forwards[index] for index in (3, 1, 2, 0)
        ]
        assert len(maker.cache.values) == 1


def test_damage_loses_only_the_pieces_that_need_it(film, tmp_path):
    data = bytearray(film.read_bytes())
    with open_file(film) as stream:
        segment = stream.reader.segments[1]
        sound = max((entry for entry in stream.reader.entries if not entry.frames), key=lambda entry: entry.size)
    for entry in segment, sound:
        data[entry.offset + entry.size // 2] ^= 1
    (tmp_path / "a.obvc").write_bytes(data)
    with played(tmp_path / "a.obvc") as address, av.open(address + "index.m3u8") as container:
        assert len(list(container.decode(video=0))) == 175 - segment.frames
        lines = get(address, "/index.m3u8")[1].decode().splitlines()
        before, after = lines[: lines.index("#EXT-X-GAP")], lines[lines.index("#EXT-X-GAP") :]
        assert "#EXT-X-DISCONTINUITY" not in before
        assert after[1:4] == [f"#EXTINF:{segment.frames / 25:.6f},", after[2], "#EXT-X-DISCONTINUITY"]
        status, text = get(address, "/" + after[2])
        assert status == 410 and b"--salvage" in text


def test_ffmpeg_finds_frames_that_are_seconds_apart(tmp_path):
    source = write_clip(tmp_path / "a.mkv", gradients(4), ticks=[0, 3000, 6000, 9000], audio=["aac"])
    obvc.encode(source, tmp_path / "a.obvc", mode="plain")
    with played(tmp_path / "a.obvc") as address, av.open(address + "index.m3u8") as container:
        assert container.streams.video[0].codec_context.width == 64
        times = [frame.time for frame in container.decode(video=0)]
    assert np.diff(times).max() < 0.51 and times[-1] - times[0] > 8.99


def test_bad_calls_get_one_line(cli, film):
    with socket.create_server(("127.0.0.1", 0)) as taken:
        assert "cannot listen" in cli("play", film, "--no-open", "--port", taken.getsockname()[1], status=1)[1]
    assert "No such file" in cli("play", "absent.obvc", "--no-open", status=1)[1]
    assert "pipe" in cli("publish", "-", "-o", "site", status=2)[1]


def test_the_webassembly_module_is_not_stale():
    assert (PLAYER / "kernels.wasm").read_bytes().endswith(build.stamp(ROOT)), "run `make wasm`"


def test_the_playlist_of_a_recording_grows_with_it_and_ends_with_it(tmp_path):
    data = write_lamps(whole := tmp_path / "whole.obvc").read_bytes()
    with open_file(whole) as stream:
        ends = [entry.offset + entry.size for entry in stream.reader.segments]
    (path := tmp_path / "a.obvc").write_bytes(data[: ends[0]])
    with played(path) as address, path.open("ab", buffering=0) as file:
        for end, count in (ends[0], 1), (ends[1] + 9, 2), (len(data), 3):
            file.write(data[file.tell() : end])
            for name in "/index.m3u8", "/av1.m3u8":
                playlist = get(address, name)[1].decode()
                assert (playlist.count("#EXTINF"), "#EXT-X-ENDLIST" in playlist) == (count, end == len(data))
        with av.open(address + "index.m3u8") as container:
            assert [lamp_in(frame.to_ndarray(format="rgb24")) for frame in container.decode(video=0)] == list(range(60))


def test_the_av1_playlist_has_the_stored_pictures_and_the_sound(tmp_path):
    source = write_clip(tmp_path / "a.mkv", lamp_frames(range(90)), audio=["aac"])
    obvc.encode(source, path := tmp_path / "a.obvc", preset="live", keyint=1)
    with played(path) as address, av.open(address + "av1.m3u8") as container:
        frames = [frame for packet in container.demux() for frame in packet.decode()]
    pictures = [frame for frame in frames if isinstance(frame, av.VideoFrame)]
    assert np.array_equal(
        [each.to_ndarray()[:128] for each in pictures], [y for y, _, _ in obvc.decode(path, format="yuv")]
    )
    assert np.diff([frame.time for frame in pictures]) == pytest.approx([0.04] * 89)
    beep = max(
        (frame for frame in frames if isinstance(frame, av.AudioFrame)), key=lambda each: each.to_ndarray().std()
    )
    assert 0.55 < beep.time - pictures[0].time < 0.7


def test_the_av1_playlist_of_another_file_names_the_one_that_works(address):
    status, text = get(address, "/av1.m3u8")
    assert status == 500 and b"open /index.m3u8" in text


def test_a_range_is_ignored_in_another_unit_or_for_another_state_of_the_file(address, film):
    whole = film.read_bytes()
    with urlopen(address + "video.obvc") as response:
        tag = response.headers["ETag"]
    assert get(address, "/video.obvc", Range="frames=0-1") == (200, whole)
    assert get(address, "/video.obvc", Range="bytes=0-3", **{"If-Range": '"old"'}) == (200, whole)
    assert get(address, "/video.obvc", Range="bytes=0-3", **{"If-Range": tag}) == (206, b"OBVC")
    assert get(address, "/", Host="localhost:8080")[0] == 200  # behind a forwarded port


def test_a_folder_is_listed_by_day_and_nothing_else_in_it_is_served(tmp_path):
    (folder := tmp_path / "door" / "old").mkdir(parents=True)
    obvc.encode(walk(75), folder / "a&b.obvc", preset="live", start_time="2026-03-01 12:00")
    (folder / "notes.txt").write_text("private")
    (folder / "broken.obvc").write_text("private")
    with (
        played(folder.parent) as address,
        obvc.Encoder(folder.parent / "now.obvc", fps=10, keyint=1, start_time="2026-03-02 12:00") as encoder,
    ):
        for image in lamp_frames(range(40)):
            encoder.write(image)
        page = get(address, "/")[1].decode()
        now, old, broken = re.findall(r'<li><a href="(\w+/)"', page)
        assert re.findall("<h2>(.*?)</h2>", page) == [
            "2026-03-02",
            "now.obvc",
            "2026-03-01",
            "old/a&amp;b.obvc",
            "No date",
            "old/broken.obvc",
        ]
        assert all(each in page for each in ("recording</p>", "1 visit</p>", f'href="{old}#t=0.', "cannot be read"))
        assert "now.obvc" not in get(address, "/?day=2026-03-01")[1].decode()
        assert get(address, f"/{old}video.obvc") == (200, (folder / "a&b.obvc").read_bytes())
        assert all(get(address, f"/{now}{name}")[0] == 200 for name in ("", "index.m3u8", "thumbnail.jpg"))
        for path in "/old/notes.txt", f"/{old}notes.txt", f"/{old}../old/notes.txt", f"/{broken}video.obvc":
            status, body = get(address, path)
            assert status >= 400 and b"private" not in body
        encoder.close()
        assert get(address, f"/{now}video.obvc") == (200, (folder.parent / "now.obvc").read_bytes())


def test_others_get_in_only_with_the_secret(film):
    """The gate is that of an address which others can reach, and is served on loopback."""
    gate, stop = server.Gate("192.0.2.7", 80), Future()
    with ExitStack() as stack, server.listening("127.0.0.1", 0) as listener, ThreadPoolExecutor(1) as thread:
        thread.submit(server.run_loop, gate.application(server.routes_for([film], stack)), listener, stop)
        address, root = f"http://127.0.0.1:{listener.getsockname()[1]}/", urlsplit(gate.address).path
        try:
            for name in "", "video.obvc", "index.m3u8", "player/main.js":
                assert [get(address, each + name, Host="nas")[0] for each in (root, "/", root[:-2] + "/")] == [
                    200,
                    403,
                    403,
                ]
        finally:
            stop.set_result(None)
    assert len(root) > 20 and root != urlsplit(server.Gate("192.0.2.7", 80).address).path
    assert server.Gate("127.0.0.1", 80).address == "http://127.0.0.1:80/"


def test_it_waits_for_the_first_frames_of_a_recording(cli, tmp_path):
    with obvc.Encoder(tmp_path / "a.obvc", fps=10, keyint=1) as encoder, ThreadPoolExecutor(1) as thread:
        first, *rest = lamp_frames(range(25))
        encoder.write(first)
        assert "no frames to read yet" in cli("info", "a.obvc", status=1)[1]
        waiting = thread.submit(server.wait_for_frames, tmp_path / "a.obvc")
        assert not wait([waiting], 0.3).done
        for image in rest:
            encoder.write(image)
        waiting.result(60)
