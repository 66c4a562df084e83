"""Decides which segments share a key sprite, and when that is renewed.

Bits are estimated from the transform of a sample of blocks: a segment pays for what its background differs from the
sprite, or for a key frame of its own. Where that leaves doubt, `key_trials.py` has the last word.
"""

import math
from bisect import bisect_left
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from obvc.analysis.fixed_background import middle_mean
from obvc.core.frames import Frames, spread
from obvc.core.picture import narrowed

BLOCK = 8
SAMPLE_BLOCKS = 400
SAMPLE_FRAMES = 3  # whose median is a segment's background
MEDIAN_OF = 5  # segments that stand for a sprite
BITS_A_DOUBLING = 1.2  # of a coefficient's energy over the threshold
THRESHOLD_SHARE = 0.1  # of lambda: the energy at which a coefficient of a key frame starts to cost bits
SPRITE_FACTOR = 1.15  # on the bits of a key frame, since a sprite is coded finer
LEAD_SHARE = 0.1  # of a key frame's bits that a segment loses by its lead and its short look-ahead
SPRITE_FEE = 2400  # bits of its chunk, its parameters and its lead
LATER_SEGMENTS = 3  # that the last sprite of a window is expected to serve in the next
SAME_PLACE = 0.35  # least correlation of the detail of two views that the camera has not moved between
LONGEST_RUN = 64  # segments that a new sprite is weighed for
DCT = np.cos(np.pi / BLOCK * np.outer(np.arange(BLOCK), np.arange(BLOCK) + 0.5)).astype(np.float32) * (2 / BLOCK) ** 0.5
DCT[0] *= 0.5**0.5


class KeyRun(NamedTuple):
    """Segments in a row, and where their key frame comes from."""

    segments: range
    source: str  # "own" key frames, the "inherited" sprite, or a "new" sprite


class EntryCosts:
    """Estimates the bits with which the texture coder reaches a background, for frames of one size."""

    def __init__(self, size: tuple[int, int], lambda_: float, tolerated: np.ndarray | None = None) -> None:
        """`tolerated` has for each block the squared error up to which the sprite is left as it is."""
        rows, columns = (side // BLOCK for side in size[::-1])
        picked = np.random.default_rng(0).permutation(rows * columns)[:SAMPLE_BLOCKS]
        tops, lefts = (BLOCK * place[:, None, None] for place in np.divmod(picked, columns))
        self.sampled = tops + np.arange(BLOCK)[:, None], lefts + np.arange(BLOCK)
        self.tolerated = 0 if tolerated is None else tolerated[np.divmod(picked, columns)]
        self.scale = BITS_A_DOUBLING * rows * columns / len(picked)
        self.threshold = THRESHOLD_SHARE * lambda_

    def coefficients(self, lumas: Sequence[np.ndarray]) -> np.ndarray:
        """Returns the transform of the pictures' median, with a row for each sampled block."""
        blocks = np.median([narrowed(luma)[self.sampled] for luma in lumas], 0).astype(np.float32)
        return (DCT @ blocks @ DCT.T).reshape(len(blocks), -1)

    def background(self, frames: Frames) -> np.ndarray:
        return self.coefficients([frames.luma(index) for index in spread(np.arange(len(frames)), SAMPLE_FRAMES)])

    def likeness(self, first: np.ndarray, second: np.ndarray) -> float:
        """Returns how well the detail of two backgrounds correlates, whatever their light. Flat ones are alike."""
        details = [
            each[:, 1:] / np.sqrt(np.square(each[:, 1:]).sum(1, keepdims=True) + BLOCK * self.threshold)
            for each in (first, second)
        ]
        energies = [float(np.square(each).sum()) + 1 for each in details]
        return (float((details[0] * details[1]).sum()) + 1) / math.sqrt(math.prod(energies))

    def opening(self, frames: Frames) -> range:
        """Returns a segment's frames until the camera leaves the place where it starts."""
        first = self.coefficients([frames.luma(0)])

        def has_left(index: int) -> bool:
            return self.likeness(first, self.coefficients([frames.luma(index)])) < SAME_PLACE

        return range(
            max(bisect_left(range(len(frames)), True, key=has_left), 1) if has_left(len(frames) - 1) else len(frames)
        )

    def places(self, backgrounds: np.ndarray) -> list[list[int]]:
        """Returns the segments of each place that the camera looks at."""
        places: list[list[int]] = []
        for index, background in enumerate(backgrounds):
            likenesses = [self.likeness(backgrounds[place[-1]], background) for place in places]
            if max(likenesses, default=0) < SAME_PLACE:
                places.append([index])
            else:
                places[int(np.argmax(likenesses))].append(index)
        return places

    def bits(self, coefficients: np.ndarray) -> np.ndarray:
        return self.scale * np.log2(1 + np.square(coefficients) / self.threshold).sum(-1)

    def intra(self, backgrounds: np.ndarray) -> np.ndarray:
        """Returns the bits of each block in a key frame. Its mean is predicted about as well as its slopes are."""
        return self.bits(backgrounds[..., 1:]) + self.bits(backgrounds[..., 1:2] + backgrounds[..., BLOCK : BLOCK + 1])

    def inter(self, backgrounds: np.ndarray, intra: np.ndarray, sprite: np.ndarray) -> np.ndarray:
        """Returns the bits of each background after that sprite. The coder takes the cheaper way for each block."""
        are_sent = np.square(backgrounds - sprite).sum(-1) >= self.tolerated
        return (are_sent * np.minimum(self.bits(backgrounds - sprite), intra)).sum(-1) + LEAD_SHARE * intra.sum(-1)


def key_runs(
    costs: EntryCosts, backgrounds: np.ndarray, inherited: np.ndarray | None = None, later: np.ndarray | None = None
) -> tuple[list[KeyRun], float]:
    """Returns the cheapest runs for segments with these backgrounds, and the share of key frames' bits that remains.

    `inherited` is the sprite of the window before. `later` is the background that the next window starts with.
    """
    count = len(backgrounds)
    intra = costs.intra(backgrounds)
    own = intra.sum(-1)
    best: list[tuple[float, list[KeyRun]]] = [(0.0, [])]  # for each count of segments so far

    def saved_later(sprite: np.ndarray, stop: int) -> float:
        """The next window needs no sprite of its own at first; but this one ages, so its entries count twice."""
        if later is None or stop < count:
            return 0.0
        blocks = costs.intra(later)
        return max(float(blocks.sum() - 2 * costs.inter(later, blocks, sprite)), 0.0)

    kept = np.zeros(0) if inherited is None else np.cumsum(costs.inter(backgrounds, intra, inherited))
    for stop in range(1, count + 1):
        bits, runs = best[-1]
        choices = [(bits + own[stop - 1], [*runs, KeyRun(range(stop - 1, stop), "own")])]
        if inherited is not None:
            choices.append((kept[stop - 1] - saved_later(inherited, stop), [KeyRun(range(stop), "inherited")]))
        for start in run_starts(stop):
            run = slice(start, stop)
            sprite = middle_mean(backgrounds[spread(np.arange(start, stop), MEDIAN_OF)])
            bits = SPRITE_FEE + SPRITE_FACTOR * costs.intra(sprite).sum() - saved_later(sprite, stop)
            bits += costs.inter(backgrounds[run], intra[run], sprite).sum()
            choices.append((best[start][0] + bits, [*best[start][1], KeyRun(range(start, stop), "new")]))
        best.append(min(choices, key=lambda choice: choice[0]))
    return best[-1][1], best[-1][0] / max(float(own.sum()), 1.0)


def run_starts(stop: int) -> list[int]:
    """Returns where a run that ends before `stop` may start. Long runs are tried in coarser steps."""
    lengths = {round(1.3**step) for step in range(round(math.log(LONGEST_RUN, 1.3)) + 1)}
    return sorted({0, *(stop - length for length in lengths if length < stop)})
