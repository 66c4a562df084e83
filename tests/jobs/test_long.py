"""Streaming, seeking, resuming, parallel work and damage."""

import os
import subprocess
import sys
import threading
import time
import tracemalloc

import numpy as np
import pytest
from clips import SMALL, command, gradients, read_frames, write_clip
from systems import IS_WINE, KILL

import obvc
from obvc.decoder.opening import open_file
from obvc.jobs import pipeline
from obvc.jobs.versions import source_digest

OPTIONS = {"mode": "sprite", "segment_frames": 12, "preset": "fast"}
KILLED = f"""
import os, sys, obvc
obvc.encode(sys.argv[1], sys.argv[2], progress=lambda done, _: done > 24 and os._exit(9), jobs=1, **{OPTIONS})
"""


@pytest.fixture(scope="module")
def source(tmp_path_factory):
    return write_clip(tmp_path_factory.mktemp("long") / "a.mkv", SMALL, audio=["flac"])


@pytest.fixture(scope="module")
def whole(source):
    obvc.encode(source, path := source.with_suffix(".obvc"), threads=2, **OPTIONS)
    return path


@pytest.fixture
def killed(source, tmp_path):
    assert subprocess.run([sys.executable, "-c", KILLED, source, tmp_path / "a.obvc"]).returncode == 9
    assert not (tmp_path / "a.obvc").exists()
    return tmp_path / "a.obvc"


@pytest.mark.parametrize("run_options", [{"threads": 1}, {"threads": 4, "jobs": 3}])
def test_the_bytes_do_not_depend_on_threads_or_jobs(source, whole, tmp_path, run_options):
    obvc.encode(source, tmp_path / "a.obvc", **run_options, **OPTIONS)
    assert (tmp_path / "a.obvc").read_bytes() == whole.read_bytes()


@pytest.mark.parametrize("flags", ["--mode plain", "--mode classic", "--mode sprite"])
def test_the_bytes_do_not_depend_on_what_fresh_memory_holds(source, flags):
    words = "encode", source, "-o", "-", "--frames", 24, "--crf", 30, *flags.split()
    first, second = (command(*words, env=os.environ | {"MALLOC_PERTURB_": fill}).stdout for fill in ("1", "170"))
    assert first and first == second


def test_resume_skips_finished_work_and_gives_the_same_file(source, whole, killed, monkeypatch):
    with next(killed.parent.glob("*resume")).open("ab") as journal:
        journal.write(b"a record torn by the kill")
    starts, encode = [], pipeline.encode_window
    monkeypatch.setattr(pipeline, "encode_window", lambda *given: starts.append(given[1].start) or encode(*given))
    obvc.encode(source, killed, resume=True, **OPTIONS)
    assert sorted(starts) == [24, 36] and killed.read_bytes() == whole.read_bytes()
    assert list(killed.parent.iterdir()) == [killed]


def test_resume_notices_changes_and_keeps_its_work(source, whole, killed, tmp_path):
    with pytest.raises(obvc.ObvcError, match="options have changed"):
        obvc.encode(source, killed, resume=True, crf=20, **OPTIONS)
    with pytest.raises(obvc.ObvcError, match="source has changed"):
        obvc.encode(write_clip(tmp_path / "b.mkv", list(SMALL)[::-1]), killed, resume=True, **OPTIONS)
    assert list(tmp_path.glob("*resume"))


def test_resume_notices_changed_frames_of_a_stream(tmp_path):
    def broken():
        yield from gradients(30)
        raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        obvc.encode(broken(), tmp_path / "a.obvc", jobs=1, **OPTIONS)
    with pytest.raises(obvc.ObvcError, match="source has changed"):
        obvc.encode(gradients(40)[1:], tmp_path / "a.obvc", resume=True, **OPTIONS)


def test_memory_does_not_grow_with_length(tmp_path):
    def peak(count):
        tracemalloc.start()
        frames = (np.full((120, 160), n % 200, np.uint8) for n in range(count))
        obvc.encode(frames, tmp_path / "a.obvc", mode="plain", preset="fast", segment_frames=50, jobs=1, overwrite=True)
        assert sum(1 for _ in obvc.decode(tmp_path / "a.obvc")) == count
        size = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        return size

    peak(1)
    assert peak(500) < 1.3 * peak(50)


@pytest.fixture(scope="module")
def independent(source):
    """A file whose segments share nothing."""
    obvc.encode(source, path := source.with_name("plain.obvc"), **OPTIONS | {"mode": "plain"})
    return path


@pytest.fixture
def damaged(independent, tmp_path):
    with open_file(independent) as stream:
        entry, data = stream.reader.segments[1], bytearray(independent.read_bytes())
    data[entry.offset + entry.size // 2] ^= 4
    (tmp_path / "bad.obvc").write_bytes(data)
    return tmp_path / "bad.obvc"


def test_seeking_reads_only_the_segment_that_it_needs(independent, damaged):
    assert np.array_equal(list(obvc.decode(damaged, seek=30, frames=3)), list(obvc.decode(independent))[30:33])


def test_damage_names_the_segment_and_leaves_no_output(cli, damaged, tmp_path):
    for flags in (["--verify"], ["-o", "out.mkv"]):
        assert "segment 1 (frames 12 to 23)" in cli("decode", damaged, *flags, status=1)[1]
    assert list(tmp_path.iterdir()) == [damaged]


def test_salvage_keeps_the_intact_segments_at_their_times(cli, damaged):
    damaged.write_bytes(damaged.read_bytes()[:-20])
    notices = cli("decode", damaged, "--salvage", "-o", "out.mkv")[1]
    assert "frames 12 to 23 are lost" in notices and "any frames from 48 on" in notices
    assert [round(frame.time * 25) for frame in read_frames("out.mkv")] == [*range(12), *range(24, 48)]


def test_salvage_tells_of_frames_lost_at_the_end_of_a_span(cli, damaged):
    assert "frames 12 to 19 are lost" in cli("decode", damaged, "--salvage", "--frames", 20, "-o", "out.y4m")[1]


def test_verify_checks_the_whole_file_whatever_the_span(cli, damaged):
    assert "segment 1" in cli("decode", damaged, "--verify", "--seek", 40, status=1)[1]


@pytest.mark.skipif(IS_WINE, reason="Dask waits without end for a clock as coarse as that of Windows")
def test_a_cluster_gives_the_same_bytes_though_a_worker_is_killed(source, whole, tmp_path):
    from distributed import LocalCluster

    with LocalCluster(
        n_workers=2, threads_per_worker=1, host="127.0.0.1", dashboard_address="127.0.0.1:0", local_directory=tmp_path
    ) as cluster:
        workers, victims = cluster.scheduler.workers, []

        def kill_a_busy_worker():
            while not victims and cluster.status.name == "running":
                for nanny in cluster.workers.values():
                    if nanny.worker_address in workers and workers[nanny.worker_address].processing and not victims:
                        victims.append(nanny.pid)
                        os.kill(nanny.pid, KILL)
                time.sleep(0.005)

        threading.Thread(target=kill_a_busy_worker, daemon=True).start()
        obvc.encode(source, tmp_path / "a.obvc", scheduler=cluster.scheduler_address, **OPTIONS)
    assert victims and (tmp_path / "a.obvc").read_bytes() == whole.read_bytes()


def test_resume_notices_that_the_code_has_changed(source, killed, monkeypatch):
    monkeypatch.setattr("obvc.jobs.journal.versions", lambda: "obvc 2.0.0 (another digest)")
    with pytest.raises(obvc.ObvcError, match="obvc or its libraries have changed"):
        obvc.encode(source, killed, resume=True, **OPTIONS)


def test_the_digest_of_the_code_follows_its_text_but_not_its_line_ends(tmp_path):
    digests = []
    for text in b"A = 1\n", b"A = 1\r\n", b"A = 2\n":
        (tmp_path / "module.py").write_bytes(text)
        digests.append(source_digest(tmp_path))
    assert digests[0] == digests[1] != digests[2]
