"""`--except`, on tracks that are given, so that each kind of mistake is there for certain."""

import pytest
from walkers import ground, is_blurred, wearing, write_boxes

import obvc

RED, BLUE = (200, 50, 50), (40, 60, 200)
FRAMES = 50


def rightward(number):
    return 5 + 2 * number, 50, 16, 40


def leftward(number):
    return 125 - 2 * number, 52, 16, 40


def catching_up(number):
    return max(140 - 5 * number, 21 + 2 * number), 50, 16, 40


def parting(number):
    return 21 + 2 * number + 2 * max(number - 30, 0), 50, 16, 40


def around(first, second):
    return first[0], 50, second[0] + 16 - first[0], 40


@pytest.fixture
def sharp_frames(tmp_path, cli):
    """Returns the frames in which the first walker and the second stay sharp with `--except 1`, and the notices."""

    def run(second, boxes_at, colour=BLUE):
        images = [wearing(wearing(ground(), rightward(n), RED), second(n), colour) for n in range(FRAMES)]
        obvc.encode(images, "a.obvc", fps=10, preset="live", texture="h264", crf=20)
        rows = [[(track, *box) for track, box in enumerate(boxes_at(n), 1)] for n in range(FRAMES)]
        obvc.label("a.obvc", "b.obvc", boxes=write_boxes(tmp_path / "boxes.txt", rows))
        notices = cli("decode", "b.obvc", "-o", "out.y4m", "--blur-objects", "--except", 1)[1]
        frames = list(obvc.decode("b.obvc", blur_objects=True, except_=1))
        sharp = ({n for n, frame in enumerate(frames) if not is_blurred(frame, at(n))} for at in (rightward, second))
        return *sharp, notices

    return run


def test_a_track_is_sharp_again_after_a_crossing(sharp_frames):
    chosen, other, notices = sharp_frames(leftward, lambda n: [rightward(n), leftward(n)])
    assert chosen >= {*range(20), *range(40, FRAMES)} and not other and "frames 26 to 34" in notices


def test_a_track_that_changes_hands_in_a_crossing_is_blurred_from_there_on(sharp_frames):
    chosen, other, notices = sharp_frames(leftward, lambda n: sorted([rightward(n), leftward(n)]))
    assert set(range(20)) <= chosen <= set(range(26)) and not other and "frames 26 to 49" in notices


def test_a_crossing_of_two_who_look_alike_leaves_a_doubt(sharp_frames):
    chosen, other, _ = sharp_frames(leftward, lambda n: sorted([rightward(n), leftward(n)]), colour=RED)
    assert set(range(20)) <= chosen and not other


def test_a_track_that_another_has_ended_in_is_blurred(sharp_frames):
    def boxes_at(n):
        return [rightward(n), catching_up(n)] if n < 19 else [around(rightward(n), catching_up(n))]

    chosen, other, _ = sharp_frames(catching_up, boxes_at)
    assert set(range(10)) <= chosen <= set(range(18)) and not other


def test_a_track_that_another_comes_out_of_is_blurred_before_that(sharp_frames):
    def boxes_at(n):
        return [around(rightward(n), parting(n))] if n < 30 else [rightward(n), parting(n)]

    chosen, other, _ = sharp_frames(parting, boxes_at)
    assert set(range(42, FRAMES)) <= chosen <= set(range(30, FRAMES)) and not other
