"""A `Video` in a data loader and in imageio, and parts and qualities of an export."""

import multiprocessing
import os
import pickle
import subprocess
import sys

import imageio.v3 as imageio
import numpy as np
import pytest
from clips import fixed_camera, psnr, read_frames

import obvc
from obvc.decoder.segments import Segments

ORDER = [41, 3, 22, 3, -1, 20, 0]


@pytest.fixture(scope="module")
def coded(tmp_path_factory):
    path = tmp_path_factory.mktemp("loading") / "clip.obvc"
    obvc.encode(fixed_camera(50), path, fps=10, preset="fast", keyint=2, start_time="2026-12-22T12:00:00Z")
    return path


@pytest.fixture(scope="module")
def frames(coded):
    return np.stack(list(obvc.decode(coded)))


def test_a_batch_decodes_each_segment_once(coded, frames, monkeypatch):
    opened = []
    whole = Segments.whole
    monkeypatch.setattr(Segments, "whole", lambda self, entry: opened.append(entry.start) or whole(self, entry))
    with obvc.open(coded) as video:
        assert np.array_equal(video.get_batch(ORDER), frames[ORDER])
        assert opened == [0, 20, 40]
        assert video.get_batch([]).shape == (0, *frames.shape[1:])


def test_lists_and_arrays_are_indices(coded, frames):
    with obvc.open(coded) as video:
        assert np.array_equal(video[ORDER], frames[ORDER])
        assert np.array_equal(video[np.array(ORDER)], frames[ORDER])
        assert np.array_equal(video[np.array(3)], frames[3])
        assert video.times[[10, 5]] == [1.0, 0.5]
        with pytest.raises(IndexError):
            video.get_batch([0, 50])


def test_a_pickle_opens_the_file_again_from_any_folder(coded, frames, monkeypatch, tmp_path):
    monkeypatch.chdir(coded.parent)
    with obvc.open(coded.name, depth=10) as video:
        frame = video[7]
        data = pickle.dumps(video)
    monkeypatch.chdir(tmp_path)
    with pickle.loads(data) as copy:
        assert len(data) < 1000 and frame.dtype == np.uint16 and np.array_equal(copy[7], frame)


FORKING = """
import multiprocessing, sys, numpy, obvc
video = obvc.open(sys.argv[1], threads=2)
order = [21, 45, 3, 30] * 8
expected = video[order]
video[20]  # leaves a decoder open
def frame(index): return video[index]
with multiprocessing.get_context("fork").Pool(3) as pool:
    assert numpy.array_equal(pool.map(frame, order, 1), expected)
assert numpy.array_equal(video[order], expected)
"""


@pytest.mark.skipif("fork" not in multiprocessing.get_all_start_methods(), reason="this system does not fork")
def test_forked_workers_share_a_video_that_is_in_use(coded):
    subprocess.run([sys.executable, "-c", FORKING, coded], check=True, timeout=60)


LETTING_GO = """
import gc, multiprocessing, sys, obvc
videos = [obvc.open(sys.argv[1], threads=2) for _ in range(2)]
expected = [video[3] for video in videos][0]
def work():
    videos[0].close()
    videos.clear()
    gc.collect()
    assert (obvc.open(sys.argv[1])[3] == expected).all()
worker = multiprocessing.get_context("fork").Process(target=work, daemon=True)
worker.start()
worker.join(50)
assert worker.exitcode == 0
"""


@pytest.mark.skipif("fork" not in multiprocessing.get_all_start_methods(), reason="this system does not fork")
def test_a_forked_worker_may_close_or_drop_a_video_that_is_in_use(coded):
    subprocess.run([sys.executable, "-c", LETTING_GO, coded], check=True, timeout=60)


def test_imageio_reads_frames_and_figures(coded, frames):
    assert np.array_equal(imageio.imread(coded), frames)
    assert np.array_equal(imageio.imread(coded.read_bytes(), index=5, plugin="obvc"), frames[5])
    assert np.array_equal(next(imageio.imiter(coded)), frames[0])
    assert imageio.improps(coded).shape == frames.shape
    assert imageio.immeta(coded)["fps"] == 10 and imageio.immeta(coded, index=5)["time"] == 0.5


@pytest.mark.parametrize("imports", ["obvc, imageio.v3", "imageio.v3, obvc"])
def test_the_plugin_is_registered_in_either_order(coded, imports):
    script = f"import sys, {imports}; assert imageio.v3.improps(sys.argv[1]).n_images == 50"
    subprocess.run([sys.executable, "-c", script, coded], check=True)


@pytest.mark.parametrize(
    ("part", "expected"),
    [
        ({"start": 1.5, "end": "0:02.5"}, slice(15, 25)),
        ({"start": "2026-12-22T13:00:04.01+01:00"}, slice(41, None)),
        ({"start": 1, "frames": 2}, slice(10, 12)),
        ({"seek": 3, "end": 0.6}, slice(3, 6)),
    ],
)
def test_a_part_is_chosen_by_time(coded, frames, part, expected):
    assert np.array_equal(list(obvc.decode(coded, **part)), frames[expected])


def test_wrong_times_and_qualities_are_refused(coded, cli):
    assert "lasts 5.00 s" in cli("decode", coded, "-o", "out.mp4", "--from", 5, status=1)[1]
    assert "--seek and --from" in cli("decode", coded, "-o", "out.mp4", "--from", 1, "--seek", 2, status=2)[1]
    assert "--crf" in cli("decode", coded, "-o", "out.y4m", "--crf", 20, status=2)[1]
    assert "--lossless" in cli("decode", coded, "-o", "out.mp4", "--crf", 20, "--lossless", status=2)[1]
    assert not os.listdir()


@pytest.mark.parametrize("crf", [20, 36])
def test_an_export_follows_the_quality_of_the_file(tmp_path, crf):
    source = list(fixed_camera(30))
    obvc.encode(source, whole := tmp_path / "whole.obvc", preset="fast", crf=crf)
    obvc.cut(whole, coded := tmp_path / "cut.obvc")
    assert obvc.export(coded, tmp_path / "default.mp4")["decoded"] == 30
    obvc.export(coded, tmp_path / "fine.mp4", crf=crf - 16)
    default, fine = (
        psnr([frame.to_ndarray(format="rgb24") for frame in read_frames(tmp_path / name)], source)
        for name in ("default.mp4", "fine.mp4")
    )
    assert default > fine - 1
    assert (tmp_path / "default.mp4").stat().st_size < 0.6 * (tmp_path / "fine.mp4").stat().st_size
