"""Hidden zones, blurred objects and the drawn clock."""

import os
from datetime import UTC, datetime

import cv2
import numpy as np
import pytest
from clips import psnr, read_frames
from walkers import RATE, drawn, ground, walker

import obvc
from obvc.analysis.tracking.hiding import trimmed
from obvc.bitstream.header import Header
from obvc.core.picture import flat
from obvc.core.times import local_text
from obvc.media.colour.conversion import upright
from obvc.media.images.lettering import lettering
from obvc.objects.clock_face import ClockFace
from obvc.objects.resting import Place, rest_at

NOON = datetime(2026, 12, 22, 12, tzinfo=UTC)
QUICK = {"fps": RATE, "preset": "live", "texture": "h264"}
WINDOW = 61, 9, 60, 40
STRIPES = np.tile(np.repeat([30, 235], 2), 8)[:30, None, None]


def part(image, box):
    x, y, width, height = box
    return image[y : y + height, x : x + width]


def detail(image, box):
    """Returns the mean step from one row to the next."""
    return np.abs(np.diff(part(image, box).astype(int), axis=0)).mean()


def planes(image):
    luma, red, blue = cv2.split(cv2.cvtColor(image, cv2.COLOR_RGB2YCrCb))
    return luma, blue[::2, ::2].copy(), red[::2, ::2].copy()


def with_secret(seed, pan):
    """Yields a walk, with a bright thing that moves over a random pattern in the window."""
    scene = ground(260)
    secret = ground(seed=seed)
    for number in range(30):
        frame = drawn(scene[:, pan * number :][:, :160], walker(2 * number))
        part(frame, WINDOW)[:] = part(drawn(secret, (60 + seed + number, 15, 10, 20), (255, 255, seed)), WINDOW)
        yield planes(frame)


@pytest.mark.parametrize(
    ("pan", "options"), [(0, QUICK), (0, {"preset": "fast", "keyint": 0.4}), (3, {"preset": "fast", "shape": "pixel"})]
)
def test_the_file_does_not_depend_on_what_a_hidden_zone_shows(tmp_path, pan, options):
    for seed in 1, 2:
        obvc.encode(with_secret(seed, pan), tmp_path / f"{seed}.obvc", hide=WINDOW, **options)
    assert (tmp_path / "1.obvc").read_bytes() == (tmp_path / "2.obvc").read_bytes()
    (found,) = obvc.find(tmp_path / "1.obvc")
    assert found["box"][1] > 55
    zones = np.array([part(luma, (66, 14, 50, 30)) for luma, _, _ in obvc.decode(tmp_path / "1.obvc", format="yuv")])
    assert psnr(zones, np.full_like(zones, 128)) > 38


@pytest.mark.parametrize(("layout", "fields"), [("444", "p"), ("422", "p"), ("420", "t"), ("444", "t")])
def test_reducing_chroma_and_deinterlacing_spread_nothing_of_a_hidden_zone(tmp_path, layout, fields):
    steps = {"444": (1, 1), "422": (1, 2), "420": (2, 2)}[layout]
    for seed in 1, 2:
        data = f"YUV4MPEG2 W64 H64 F25:1 I{fields} C{layout}\n".encode()
        for number in range(3):
            image = np.random.default_rng(number).integers(0, 256, (3, 64, 64), np.uint8)
            image[:, 20:40, 20:40] = np.random.default_rng((seed, 1 + number)).integers(0, 256, (3, 20, 20))
            data += b"FRAME\n" + image[0].tobytes() + image[1:, :: steps[0], :: steps[1]].tobytes()
        (source := tmp_path / f"{seed}.y4m").write_bytes(data)
        obvc.encode(source, tmp_path / f"{seed}.obvc", hide=(20, 20, 20, 20), crf=0, **QUICK)
    assert (tmp_path / "1.obvc").read_bytes() == (tmp_path / "2.obvc").read_bytes()


@pytest.mark.parametrize(
    ("view", "size"),
    [
        (np.s_[30:210], (176, 144)),
        (np.s_[30:210], (160, 90)),
        (np.s_[30:210], (640, 360)),
        (np.s_[:], (160, 120)),
        (np.s_[30:210, 40:280], (160, 120)),
    ],
    ids=["squeezed", "smaller", "larger", "taller", "narrower"],
)
def test_a_zone_stays_hidden_when_the_stream_changes_its_shape(tmp_path, view, size):
    def decoded(colour):
        sensor = np.full((240, 320, 3), 60, np.uint8)
        sensor[50:80, 230:270] = colour
        frames = [sensor[30:210], cv2.resize(sensor[view], size, interpolation=cv2.INTER_AREA)]
        obvc.encode(frames, tmp_path / "a.obvc", hide=(230, 20, 40, 30), mode="plain", crf=0, overwrite=True)
        return np.array(list(obvc.decode(tmp_path / "a.obvc")))

    red = decoded((255, 0, 0))
    assert np.array_equal(red, decoded((0, 255, 255)))
    assert (np.abs(red[1, 100:, 80:240] - 60.0) < 3).all()


def test_boxes_are_cut_back_to_the_edge_of_a_zone():
    boxes = np.array([[5, 12, 15, 18], [12, 15, 18, 30], [12, 12, 18, 18], [5, 5, 15, 15], [5, 12, 25, 18]])
    result = trimmed(boxes, (10, 10, 20, 20))
    assert result[:2].tolist() == [[5, 12, 10, 18], [12, 20, 18, 30]]
    assert result[2, 0] >= result[2, 2] and np.array_equal(result[3:], boxes[3:])


def test_a_zone_outside_the_frame_is_refused_before_anything_is_written(cli, tiny):
    assert "outside the frame" in cli("encode", tiny, "-o", "out.obvc", "--hide", "500,0,9,9", status=2)[1]
    assert os.listdir() == [tiny.name]


def places(number):
    """One stands for ten seconds and then leaves. Another walks in and out meanwhile."""
    stander = 110 + 2 * max(number - 250, 0), 15, 14, 30
    crosser = 2 * (number - 20), 75, 12, 30
    return [box if 0 <= box[0] <= 160 - box[2] else None for box in (stander, crosser)]


@pytest.fixture(scope="module")
def square(tmp_path_factory):
    def frames():
        for number in range(310):
            frame = ground()
            for box in filter(None, places(number)):
                part(frame, box)[:] = STRIPES
            yield frame

    path = tmp_path_factory.mktemp("square") / "square.obvc"
    obvc.encode(frames(), path, crf=22, start_time=NOON, **QUICK)
    return path


def test_blurring_leaves_nothing_of_anyone_in_any_frame(square):
    sharp = list(obvc.decode(square))
    assert not len(obvc.open(square).boxes[150])  # the one who stands has no box yet
    for number, frame in enumerate(obvc.decode(square, blur_objects=True)):
        for box in filter(None, places(number)):
            assert detail(frame, box) < 3 < 50 < detail(sharp[number], box), number
        assert np.array_equal(frame[:30, :40], sharp[number][:30, :40])


def test_an_excerpt_in_which_someone_only_stands_is_blurred_too(square):
    assert detail(next(obvc.decode(square, start=6, blur_objects=True)), places(150)[0]) < 3


def test_a_spared_track_stays_sharp(square, cli):
    (crosser,) = obvc.find(square, zone=(0, 80, 160, 20))
    cli("decode", square, "-o", "out.mp4", "--from", 2, "--frames", 1, "--blur-objects", "--except", crosser["track"])
    (frame,) = (each.to_ndarray(format="rgb24") for each in read_frames("out.mp4"))
    assert detail(frame, places(50)[0]) < 3 and detail(frame, places(50)[1]) > 50
    assert "no track 99" in cli("decode", square, "-o", "x.mp4", "--blur-objects", "--except", 99, status=2)[1]
    assert "--blur-objects" in cli("decode", square, "-o", "x.mp4", "--except", 1, status=2)[1]


@pytest.mark.parametrize("layers", ["all", "foreground", "background"])
def test_a_zone_is_one_flat_colour_in_every_layer(square, layers):
    zones = [(51, 71, 33, 41), "150,0,99,9"]
    whole, hidden = (
        next(obvc.decode(square, seek=50, layers=layers, format="yuv", hide=each)) for each in (None, zones)
    )
    for plane, scale in zip(hidden, (1, 2, 2, 1)):
        assert np.ptp(part(plane, np.array((50, 70, 34, 42)) // scale)) == 0
        assert np.ptp(plane[: 10 // scale, 150 // scale :]) == 0
    assert np.array_equal(whole[0][10:70], hidden[0][10:70])


def test_the_clock_is_drawn_into_the_corner(square):
    plain, *drawn_in = (next(obvc.decode(square, start=at, clock=at > 0)) for at in (0, 0.04, 0.96, 1))
    corners = [frame[:12, :, 1] for frame in drawn_in]
    assert np.array_equal(corners[0][:, :120], corners[1][:, :120])
    assert not np.array_equal(corners[1][:, :140], corners[2][:, :140])
    date = lettering(local_text(NOON), 14)[:12, :100]
    assert psnr(corners[0][:, :100], date) > 30 > psnr(plain[:12, :100, 1], date)


@pytest.mark.parametrize(("turns", "mirrored"), [(1, False), (2, False), (3, True)])
def test_the_clock_reads_upright(turns, mirrored):
    header = Header(161, 121, 25, 1, 1, turns, mirrored, color_range=2)
    text = lettering("12:34", 14)
    luma = upright(ClockFace(header).drawn(flat(161, 121), "12:34")[0], header)
    assert psnr(luma[:14, : text.shape[1]], text) > 45


def test_a_passer_by_does_not_make_the_empty_ground_a_resting_object():
    place = Place(np.array([0, 0, 40, 40]), occupied=0, vacant=9, frames=range(0))
    empty = np.zeros((40, 40, 3), np.int16)
    taken = empty.copy()
    taken[10:30, 5:15] = 200
    assert rest_at(place, empty, taken, passing=np.array([[5, 10, 15, 30]])) is None
    assert rest_at(place, taken, empty, passing=np.zeros((0, 4), int)).edges.tolist() == [5, 10, 15, 30]
