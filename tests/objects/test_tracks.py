"""Boxes and tracks as a file gives them, and the layers that rest on them."""

from dataclasses import replace
from fractions import Fraction
from pathlib import Path

import numpy as np
import pytest
from clips import psnr
from walkers import HEIGHT, WIDTH, ground, overlap, walk, walker

import obvc
from obvc.analysis.motion.camera import turning_camera
from obvc.bitstream.boxes import Boxes
from obvc.bitstream.header import Header
from obvc.bitstream.substream import Substream
from obvc.media.colour.conversion import upright
from obvc.objects.boxes import upright_boxes
from obvc.objects.masks import box_mask, with_boxes

COUNT = 60
STREAMS = Path(__file__).parents[2] / "conformance/streams"


@pytest.fixture(scope="module", params=["plain", "auto"])
def coded(request, tmp_path_factory):
    path = tmp_path_factory.mktemp("walk") / "walk.obvc"
    obvc.encode(walk(COUNT), path, preset="fast", crf=24, mode=request.param, segment_frames=30, keyint=0.6)
    return path


def test_a_track_spans_the_segments_and_is_read_without_pictures(coded, monkeypatch):
    monkeypatch.delattr("obvc.decoder.segments.Segments.whole")
    with obvc.open(coded) as video:
        ((number, track),) = video.tracks.items()
        assert isinstance(track, obvc.Track) and track.frames.tolist() == list(range(COUNT))
        assert min(map(overlap, track.boxes, map(walker, track.frames))) > 0.5
        assert [each.tolist() for each in video.boxes] == [[[number, *box]] for box in track.boxes.tolist()]


def test_a_file_without_its_index_has_the_same_tracks(coded, tmp_path):
    (tmp_path / "a.obvc").write_bytes(coded.read_bytes()[:-8])
    with obvc.open(coded) as whole, obvc.open(tmp_path / "a.obvc") as cut_off:
        assert list(cut_off.tracks) == [1] and np.array_equal(cut_off.tracks[1].boxes, whole.tracks[1].boxes)


def test_masks_and_layers_use_the_boxes(coded):
    x, y, width, height = walker(40)
    body = np.s_[y : y + height, x : x + width]
    with obvc.open(coded) as video:
        frame, mask = video[40], video.masks[40]
    assert mask[body].mean() > 0.9 and mask.sum() < 2 * width * height
    assert np.array_equal(next(obvc.decode(coded, seek=40, layers="foreground"))[..., 3] > 0, mask)
    assert psnr(next(obvc.decode(coded, seek=40, layers="background"))[body], ground()[body]) > 18
    composed = next(obvc.decode(coded, seek=40, background=np.zeros((9, 9, 3), np.uint8)))
    assert composed[:50].max() < 5 and psnr(composed[body], frame[body]) > 25


def test_extract_writes_the_tracks_as_motchallenge_counts_them(cli, coded):
    cli("extract", coded, "-o", "parts", "--seek", 28, "--frames", 4)
    with obvc.open(coded) as video:
        wanted = [[frame + 1, *video.boxes[frame][0] + (0, 1, 1, 0, 0), 1, -1, -1, -1] for frame in range(28, 32)]
    assert np.loadtxt("parts/tracks.txt", int, delimiter=",").tolist() == wanted
    assert len(list(Path("parts/masks").iterdir())) == len(list(Path("parts/objects").iterdir())) == 4


@pytest.mark.parametrize("name", ["sprite-h264", "v2-braids"])
def test_earlier_formats_have_no_tracks(name):
    with obvc.open(STREAMS / f"{name}.obvc") as video:
        assert not video.tracks and {each.shape for each in video.boxes} == {(0, 5)}


@pytest.mark.parametrize("turns", range(4))
@pytest.mark.parametrize("mirrored", [False, True])
def test_boxes_turn_with_the_frame(turns, mirrored):
    header = replace(Header(WIDTH, HEIGHT, Fraction(25), Fraction(1, 25)), turns=turns, mirrored=mirrored)
    stored = np.array([[10, 20, 40, 70]])
    places = np.argwhere(upright(box_mask(stored, (HEIGHT, WIDTH)), header))[:, ::-1]
    assert upright_boxes(stored, header).tolist() == [[*places.min(0), *np.ptp(places, 0) + 1]]


def test_in_sprite_mode_only_a_box_without_a_mask_counts():
    coded = np.zeros((20, 20), bool)
    coded[2, 2] = True
    boxes = Boxes.of([[0, 1, 0, 0, 5, 5], [0, 2, 10, 10, 12, 13]])
    mask = with_boxes(coded, boxes, Substream(0, np.arange(2), "sprite", "h264", ()))
    assert mask.sum() == 1 + 6 and mask[10:13, 10:12].all()


@pytest.mark.parametrize("way", [range(60), [*range(40), *range(40, 20, -1)]])
def test_a_camera_that_travels_has_no_angles(way):
    """Near ground, at the bottom, passes faster than far ground."""
    chain = np.array([[[1, place / 200, place / 2], [0, 1, 0], [0, 0, 1]] for place in way])
    assert turning_camera(chain, (WIDTH, HEIGHT)) is None
