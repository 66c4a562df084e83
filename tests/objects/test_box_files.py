"""Objects from outside: the text format, `obvc label`, and `obvc-encode` with `--boxes` and `--masks`."""

from fractions import Fraction

import numpy as np
import pytest
from clips import fixed_camera
from PIL import Image
from walkers import write_boxes

import obvc
from obvc.bitstream.header import Header
from obvc.core.zones import stored_edges
from obvc.objects.box_files import read_boxes
from obvc.objects.boxes import upright_boxes

TEXT = "1,7,11.25,21,30,40,1,-1,-1,-1\n2,7,13,21,30,40.25,1,-1,-1,-1\n"
GERMAN = TEXT.replace(",", ";").replace(".", ",")
FRAMES = fixed_camera(30)
LIVE = {"preset": "live", "texture": "h264", "fps": 10, "keyint": 1}


def stored_boxes(path):
    with obvc.open(path) as video:
        return [sorted(rows.tolist()) for rows in video.boxes]


@pytest.mark.parametrize(
    "data",
    [
        TEXT.encode(),
        TEXT.replace("\n", "\r").encode(),
        TEXT.replace(",", " ").encode(),
        TEXT.replace("11.25", '"11,25"').replace(",7,", ", 7.0, ").encode(),
        ("Tür 2\r\n\r\nBild;Spur;x;y;Breite;Höhe\r\n" + GERMAN + ";;;;;\r\n").encode("cp1252"),
        ("frame,id,bb_left,bb_top,bb_width,bb_height\n" + TEXT).encode("utf-8-sig"),
        GERMAN.replace(";", "\t").encode("utf-16"),
        b",Track ID,Frame,h,w,y,x\n0,7,2,40.25,30,21,13\n# checked\n1,7,1,40,30,21,11.25",
    ],
)
def test_a_file_gives_the_same_boxes_however_it_was_saved(tmp_path, data):
    (tmp_path / "a.txt").write_bytes(data)
    boxes = read_boxes(tmp_path / "a.txt")
    assert (boxes.frame.tolist(), boxes.track.tolist()) == ([0, 1], [7, 7])
    assert boxes.edges.tolist() == [[10, 20, 40, 60], [12, 20, 42, 60]]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (TEXT + "3,7,1,1", "line 3: a box needs"),
        (TEXT + "3,7,1,nan,4,4", "line 3: the top must be a number"),
        (TEXT + "3,7,1,1,1e99,4", "line 3: the width must be a number"),
        ("l,7,1,1,4,4\n" + TEXT, "line 1: the frame must be a number"),
        ("1;7;1.300;1;4;4", "line 1: 1.300 may be thousands"),
        ("0,7,1,1,4,4", "line 1: frames are whole numbers from 1"),
        ("1,-1,1,1,4,4", "line 1: the id"),
        ("1,7,1,1,0,4", "line 1: the width and the height"),
        (TEXT + "2,7,1,1,4,4", "line 3: id 7 already has a box in this frame, on line 2"),
        ("".join(f"1,{track},1,1,4,4\n" for track in range(300)), "line 257: a frame can have at most"),
        ("a letter\nto someone\n", "line 1: a box needs"),
    ],
    ids=lambda value: value[:20],
)
def test_a_line_that_cannot_be_read_is_named(tmp_path, text, message):
    (tmp_path / "a.txt").write_text(text)
    with pytest.raises(obvc.ObvcError, match=message):
        read_boxes(tmp_path / "a.txt")


@pytest.mark.parametrize("turns", range(4))
@pytest.mark.parametrize("mirrored", [False, True])
def test_upright_boxes_are_stored_as_the_frames_are(turns, mirrored):
    header = Header(64, 48, Fraction(25), Fraction(1, 25), Fraction(1), turns, mirrored)
    assert upright_boxes(stored_edges(np.array([[3, 5, 13, 25]]), header), header).tolist() == [[3, 5, 10, 20]]


def test_label_stores_the_boxes_exactly_and_changes_nothing_else(tmp_path, cli):
    before = obvc.encode(FRAMES, tmp_path / "a.obvc", start_time="2026-01-02T03:04:05Z", **LIVE)
    random = np.random.default_rng(0)
    given = [[[track, *random.integers(1, 50, 4).tolist()] for track in (2, 9) if n % track] for n in range(30)]
    write_boxes(tmp_path / "a.txt", given)
    assert "2 tracks" in cli("label", "a.obvc", "-o", "b.obvc", "--boxes", "a.txt")[1]
    assert stored_boxes(tmp_path / "b.obvc") == given
    assert {each["track"] for each in obvc.find(tmp_path / "b.obvc")} == {2, 9}
    with obvc.open(tmp_path / "a.obvc") as old, obvc.open(tmp_path / "b.obvc") as new:
        assert np.array_equal(list(old), list(new)) and list(old.clock) == list(new.clock)
        assert new.info()["bytes"]["layer"] == before["bytes"]["layer"]


def test_what_extract_writes_comes_back_unchanged(tmp_path):
    obvc.encode(FRAMES, tmp_path / "a.obvc", **LIVE)
    obvc.extract(tmp_path / "a.obvc", tmp_path / "parts")
    assert obvc.label(tmp_path / "a.obvc", tmp_path / "b.obvc", boxes=tmp_path / "parts/tracks.txt") > 0
    assert stored_boxes(tmp_path / "b.obvc") == stored_boxes(tmp_path / "a.obvc")


def test_boxes_beyond_the_video_get_a_notice_and_a_bad_file_writes_nothing(tmp_path, cli):
    obvc.encode(FRAMES[:2], tmp_path / "a.obvc", **LIVE)
    (tmp_path / "a.txt").write_text("1,1,-4,1,10,10\n1,2,900,1,4,4\n3,1,1,1,4,4\n")
    said = cli("label", "a.obvc", "-o", "b.obvc", "--boxes", "a.txt")[1]
    assert "outside the picture" in said and "go on to frame 3" in said
    assert stored_boxes(tmp_path / "b.obvc") == [[[1, 0, 0, 5, 10]], []]
    (tmp_path / "a.txt").write_text("1,1,x")
    assert "a.txt, line 1" in cli("label", "a.obvc", "-o", "c.obvc", "--boxes", "a.txt", status=1)[1]
    assert not (tmp_path / "c.obvc").exists()


@pytest.mark.parametrize("options", [LIVE, {"preset": "fast"}, {"preset": "fast", "mode": "classic"}])
def test_the_encoder_stores_given_boxes_in_place_of_its_own(tmp_path, options):
    given = [[[5, 2 * number, 10, 20, 30]] * (number < 20) for number in range(30)]
    obvc.encode(FRAMES, tmp_path / "a.obvc", boxes=write_boxes(tmp_path / "a.txt", given), seek=4, **options)
    assert stored_boxes(tmp_path / "a.obvc") == given[4:]


def write_masks(folder, count, size=(176, 120)):
    """Writes a disc that moves where nothing does in the video, and returns the masks."""
    folder.mkdir()
    rows, columns = np.ogrid[: size[1], : size[0]]
    masks = [np.hypot(rows - 24, columns - 30 - 2 * number) < 11 for number in range(count)]
    for number, mask in enumerate(masks):
        Image.fromarray(mask).save(folder / f"{number}.png")
    return masks


@pytest.mark.parametrize("mode", ["sprite", "classic", "motion"])
def test_given_masks_are_the_shapes_that_are_coded(tmp_path, mode):
    masks = write_masks(tmp_path / "masks", 30)
    for shape in "block", "pixel":
        obvc.encode(FRAMES, path := tmp_path / f"{shape}.obvc", mode=mode, shape=shape, masks=tmp_path / "masks")
    with obvc.open(path) as exact, obvc.open(tmp_path / "block.obvc") as blocks:
        assert np.array_equal(list(exact.masks), masks) and list(exact.tracks) == [1]
        assert all(ours[true].mean() > 0.9 and not ours[48:].any() for ours, true in zip(blocks.masks, masks))


@pytest.mark.parametrize("scale", [1, 4])
def test_a_published_method_cuts_out_the_given_boxes(tmp_path, scale):
    frames = [frame.repeat(scale, 0).repeat(scale, 1) for frame in FRAMES[:12]]
    boxes = write_boxes(tmp_path / "boxes.txt", [[(3, 32 * scale, 16 * scale, 16 * scale, 32 * scale)]] * 12)
    obvc.encode(frames, path := tmp_path / "a.obvc", mode="classic", preset="fast", boxes=boxes)
    expected = np.zeros(frames[0].shape[:2], bool)
    expected[16 * scale : 48 * scale, 32 * scale : 48 * scale] = True
    with obvc.open(path) as video:
        assert all(np.array_equal(mask, expected) for mask in video.masks)


@pytest.mark.parametrize(("count", "size", "cause"), [(4, (64, 48), "has 4 masks"), (10, (48, 64), "0.png is 48x64")])
def test_masks_that_do_not_fit_the_video_are_refused(tiny, cli, tmp_path, count, size, cause):
    write_masks(tmp_path / "masks", count, size)
    assert cause in cli("encode", tiny, "-o", "a.obvc", "--masks", "masks", status=1)[1]
    assert not (tmp_path / "a.obvc").exists()
