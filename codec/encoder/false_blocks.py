"""Finds the blocks where a decoded picture shows something false.

A picture may be blurred. But a texture coder saves bits by keeping what it has, so it also erases a ball, keeps an old
digit, or shows a bag from the sprite before it is put down. The sign of all these is a sample that is far from the
source, and close to what the source has there at another time. Energies are sums of squares over a block.
"""

from collections import deque
from dataclasses import dataclass
from functools import reduce
from itertools import chain, pairwise, starmap

import cv2
import numpy as np

from obvc.bitstream.patches import PATCH
from obvc.core.distortion import cell_errors
from obvc.core.frames import Frames, spread
from obvc.core.importance import cells_in

PATCH_LOG2 = PATCH.bit_length() - 1
SAMPLE_FRAMES = 16
MISSED_SHARE = 0.4  # of the way to the other time's level that the sample must be off by; blur leaves less
MISSED_ENERGY_SHARE = 0.2  # of those ways over the whole block
BLENDED_SHARE = 0.07  # the same for a digit, since a blend of two reads as a third
SLACK = 2  # levels by which it may overshoot that
BLUR_QUANTILE = 0.9  # of the errors of all blocks, which says how blurred a picture is
OVER_BLUR = 4  # times that, which a strong error must exceed
NEIGHBOUR_SHARE = 0.25  # of the least energy, from which a block beside a false one counts too

# Stale blocks: the source stands still there, but has another state at another time.
FAINT_LEVEL, FAINT_ENERGY = 3, 150  # where it jumps from one state to the other, as a digit does
PLAIN_LEVEL, PLAIN_ENERGY = 10, 3500  # anywhere else
CHROMA_FACTOR = 2  # on the faint level, since a coder keeps far less of chroma
SUDDEN = 3  # times the change of nine in ten blocks, that a jump must exceed
USUAL_JUMPS = 0.95  # share of the blocks whose jumps are those of the source's own coder
STROKE_LEVEL, STROKE_SAMPLES = 7, 4  # that a jump must reach
REDRAWN_SHARE = 0.3  # of the block's variance, likewise
PLATEAU = 2  # frames before and after a jump that hardly change
MOST_STALE = 64  # blocks of a plane in one picture; more are a change of light, whose patches would double a file
STILL_SHARE = 0.15  # of the error that such a block may change by, from the frame before or after

# Erased objects: a strong error that stands alone, or an object's box that has lost most of its contrast.
STRONG_LEVEL, STRONG_ENERGY = 20, 2500
ALONE = 4  # times the error of any block two away
RING = np.pad(np.zeros((3, 3), np.uint8), 1, constant_values=1)
ERASED_SHARE = 0.5  # of the variance in a box


def block_errors(first: np.ndarray, second: np.ndarray) -> np.ndarray:
    return cell_errors(first, second, PATCH_LOG2).astype(np.float32)


def samples_of(plane: np.ndarray, blocks: np.ndarray, before: int = 0) -> np.ndarray:
    """Returns some blocks, given as rows and columns, with so many samples above and to the left. Edges repeat."""
    steps = np.arange(-before, PATCH)
    rows, columns = ((PATCH * blocks[:, axis, None] + steps).clip(0, plane.shape[axis] - 1) for axis in (0, 1))
    return plane[rows[:, :, None], columns[:, None]].astype(np.float32)


def smoothed(plane: np.ndarray) -> np.ndarray:
    """Takes half of the noise out, and keeps a stroke of two samples."""
    return cv2.blur(plane, (2, 2))


def smoothed_samples(plane: np.ndarray, blocks: np.ndarray) -> np.ndarray:
    """Returns some blocks of the smoothed plane."""
    samples = samples_of(plane, blocks, before=1)
    pairs = samples[:, 1:] + samples[:, :-1]
    return (pairs[:, :, 1:] + pairs[:, :, :-1]) / 4


def grown(marks: np.ndarray) -> np.ndarray:
    return cv2.dilate(marks.view(np.uint8), None) > 0


@dataclass(frozen=True, eq=False)
class TemporalStatistics:
    """How one plane of the source behaves over a group's frames."""

    lowest: np.ndarray  # smoothed level of each sample, as is the next
    highest: np.ndarray
    jumps: np.ndarray  # of each block: the greatest energy of a jump between two still states
    reach: np.ndarray  # of each block: the energy between its lowest and highest levels


def are_redrawn(before: np.ndarray, after: np.ndarray, blocks: np.ndarray) -> np.ndarray:
    """Whether each block shows something else, and has not only been shaken, or refreshed by the source's coder."""
    first, second = (samples_of(plane, blocks) for plane in (before, after))
    strokes = np.square(second - first) * (np.abs(second - first) >= STROKE_LEVEL)
    detail = np.maximum(first.var((1, 2)), second.var((1, 2)))
    return (np.count_nonzero(strokes, (1, 2)) >= STROKE_SAMPLES) & (strokes.mean((1, 2)) > REDRAWN_SHARE * detail)


def greatest_jumps(frames: Frames) -> list[np.ndarray]:
    """Returns for each plane the `jumps` of its statistics."""
    greatest = [block_errors(plane, plane) for plane in frames[0]]
    recent = deque([greatest.copy()] * (2 * PLATEAU + 1), 2 * PLATEAU + 1)
    changes = (list(map(block_errors, *pair)) for pair in pairwise(frames))
    for number, latest in enumerate(chain(changes, [greatest.copy()] * PLATEAU), 1 - PLATEAU):
        recent.append(latest)
        for plane, around in enumerate(map(list, zip(*recent))):
            change = around.pop(PLATEAU)
            jump = change - 2 * cv2.dilate(reduce(np.maximum, around), None)
            is_jump = (jump > MISSED_SHARE * change) & (jump > FAINT_ENERGY)
            if is_jump.any():
                is_jump[is_jump] = are_redrawn(frames[number - 1][plane], frames[number][plane], np.argwhere(is_jump))
                jump -= SUDDEN * np.quantile(change[::2, ::2], 0.9)
                greatest[plane] = np.maximum(greatest[plane], jump * is_jump)
    return [each - SUDDEN * np.quantile(each, USUAL_JUMPS) for each in greatest]


def statistics_of(frames: Frames) -> list[TemporalStatistics]:
    """Returns the statistics of each plane."""
    samples = [frames[number] for number in spread(np.arange(len(frames)), SAMPLE_FRAMES)]
    statistics = []
    for planes, jumps in zip(zip(*samples), greatest_jumps(frames)):
        smooth = list(map(smoothed, planes))
        lowest, highest = reduce(np.minimum, smooth), reduce(np.maximum, smooth)
        statistics.append(TemporalStatistics(lowest, highest, jumps, block_errors(lowest, highest)))
    return statistics


def false_energies(
    source: np.ndarray,
    decoded: np.ndarray,
    statistics: TemporalStatistics,
    marks: np.ndarray,
    level: int,
    share: float = MISSED_ENERGY_SHARE,
) -> np.ndarray:
    """Returns for the marked blocks the energy of errors from that level on, which lead to a level of another time."""
    energies = np.zeros(marks.shape, np.float32)
    if len(blocks := np.argwhere(marks)):
        true = smoothed_samples(source, blocks)
        errors = smoothed_samples(decoded, blocks) - true
        way = np.where(
            errors > 0, samples_of(statistics.highest, blocks) - true, true - samples_of(statistics.lowest, blocks)
        )
        errors = np.abs(errors)
        is_false = (errors >= np.maximum(MISSED_SHARE * way, level)) & (errors <= way + SLACK)
        energy = np.square(errors * is_false).sum((1, 2))
        is_missed = energy > share * np.square(way).sum((1, 2))
        energies[marks] = energy * is_missed
    return energies


def strong_blocks(errors: np.ndarray, energy: float) -> np.ndarray:
    """Marks the errors above that energy which stand out. Where the whole picture is blurred, none does."""
    marks = errors > energy
    return marks & (errors > OVER_BLUR * np.quantile(errors[::2, ::2], BLUR_QUANTILE)) if marks.any() else marks


def with_fringe(shares: np.ndarray) -> np.ndarray:
    """Marks the blocks that have their least energy, and those beside them that have some."""
    return grown(shares > 1) & (shares > NEIGHBOUR_SHARE)


def stale_blocks(
    source: np.ndarray,
    decoded: np.ndarray,
    errors: np.ndarray,
    change: np.ndarray,
    statistics: TemporalStatistics,
    factor: int,
) -> np.ndarray:
    """Marks where the picture shows a state that the source has at another time. `change` is its least beyond noise."""
    least = FAINT_ENERGY * factor**2
    is_still = cv2.dilate(change, None) < STILL_SHARE * errors
    marks = is_still & (np.minimum(errors, statistics.jumps) > NEIGHBOUR_SHARE * least)
    faint = np.minimum(
        false_energies(source, decoded, statistics, marks, FAINT_LEVEL * factor, BLENDED_SHARE), statistics.jumps
    )
    marks = is_still & strong_blocks(errors, PLAIN_ENERGY) & (statistics.reach > PLAIN_ENERGY)
    plain = false_energies(source, decoded, statistics, grown(marks), PLAIN_LEVEL)
    faint, plain = (
        with_fringe(shares) & (np.count_nonzero(shares > 1) <= MOST_STALE)
        for shares in (faint / least, plain / PLAIN_ENERGY)
    )
    return faint | plain


def lone_blocks(
    source: np.ndarray, decoded: np.ndarray, errors: np.ndarray, statistics: TemporalStatistics
) -> np.ndarray:
    """Marks where a small object is missing, or has left a ghost."""
    marks = strong_blocks(errors, STRONG_ENERGY) & (errors / ALONE > cv2.dilate(errors, RING))
    if not marks.any():
        return marks
    return with_fringe(false_energies(source, decoded, statistics, grown(marks), STRONG_LEVEL) / STRONG_ENERGY)


def erased_blocks(source: np.ndarray, decoded: np.ndarray, errors: np.ndarray, boxes: np.ndarray) -> np.ndarray:
    """Marks the luma blocks with strong errors in those boxes whose object is all but gone."""

    def is_erased(left: int, top: int, right: int, bottom: int) -> bool:
        true, shown = (plane[top:bottom, left:right] for plane in (source, decoded))
        return cv2.norm(true, shown, cv2.NORM_L2SQR) > ERASED_SHARE * true.size * cv2.meanStdDev(true)[1].item() ** 2

    marks = cells_in(boxes[list(starmap(is_erased, boxes.tolist()))], errors.shape, PATCH_LOG2)
    return marks & strong_blocks(errors, STRONG_ENERGY) if marks.any() else marks
