"""Compares a scene with plain coding.

At one CRF, sprite mode and plain mode land at different qualities. So a scene's CRF is offset until it has the
quality of plain coding, and the two are compared by their bits.
"""

import math
from dataclasses import dataclass

import numpy as np

from obvc.analysis.sprites.model import Scene
from obvc.encoder.coding import Quality
from obvc.encoder.decisions.trial import ENTRY_SHARE, Trial

DECIBELS_A_STEP = 0.55  # of CRF in sprite mode, until two trials say better
LARGEST_CRF_OFFSET = 10.0
LIKELY_CRF_OFFSETS = (24, 30, 42), (-1, 1, 6)  # CRFs, and the offset at each
STRIDE = 4  # frames between the places where a shot may be split
SHORTEST_RUN = 12  # frames; fewer cannot repay a sprite
LAMBDA_SHARE = 0.9  # of the error over the bits: the slope that real curves of rate and distortion have


@dataclass(frozen=True)
class RDResult:
    """What trials say of one scene."""

    run: range  # of a scene's frames, that gains most from sprites
    saving: float  # share of the bits
    crf_offset: float  # steps of CRF that give the quality of plain coding
    plain_bits: float  # of the run
    sprite_share: float  # of those, that the sprites take


@dataclass(frozen=True, eq=False)
class SpriteUse:
    """What a decision needs to know of one sprite."""

    frames: np.ndarray  # that show it
    views: float  # its area in frames, at least 1


def sprite_uses(scene: Scene) -> list[SpriteUse]:
    area = np.prod(scene.frames.size)
    return [SpriteUse(model.numbers, max(np.prod(model.size) / area, 1.0)) for model in scene.models]


def likely_crf_offset(quality: Quality) -> float:
    """Returns the offset to expect before any trial. Plain coding loses quality faster as the CRF rises."""
    return float(np.interp(quality.level, *LIKELY_CRF_OFFSETS))


def decibels_better(candidate: Trial, plain: Trial) -> float:
    return 10 * math.log10(plain.luma_error / candidate.luma_error)


def rd_result(uses: list[SpriteUse], candidate: Trial, plain: Trial, crf_offset: float, slope: float) -> RDResult:
    """Weighs a trial that was made at `crf_offset`. One step of CRF is worth `slope` decibels."""
    lambda_ = LAMBDA_SHARE * math.sqrt(math.prod(each.luma_error / each.total_bits for each in (candidate, plain)))
    run, saving = best_run(uses, candidate, plain, lambda_)
    crf_offset += decibels_better(candidate.of(run), plain.of(run)) / slope
    plain_bits = plain.of(run).total_bits
    sprite_share = float(candidate.sprite_bits.sum()) / plain_bits
    return RDResult(
        run, saving, min(max(crf_offset, -LARGEST_CRF_OFFSET), LARGEST_CRF_OFFSET), plain_bits, sprite_share
    )


def sprite_bits(uses: list[SpriteUse], candidate: Trial, places: np.ndarray) -> np.ndarray:
    """Returns for each first and last place the bits of the sprites that the frames between them need."""
    total = np.zeros((len(places), len(places)))
    for use, bits in zip(uses, candidate.sprite_bits):
        used = np.searchsorted(use.frames, places) / len(use.frames)
        share = (used[None] - used[:, None]).clip(0)
        total += bits * (share > 0) * (1 + (use.views - 1) * share) / use.views  # any frame needs one view's worth
    return total


def best_run(uses: list[SpriteUse], candidate: Trial, plain: Trial, lambda_: float) -> tuple[range, float]:
    """Returns the run of frames that gains most from sprites, and the share of its plain bits that it saves."""
    count = len(plain.bits)
    gains = np.hstack([0, np.cumsum(plain.costs(lambda_) - candidate.costs(lambda_))])
    places = np.unique(np.append(np.arange(0, count, STRIDE), count))
    savings = gains[places][None] - gains[places][:, None] - sprite_bits(uses, candidate, places)
    savings[1:] -= candidate.bits[0]  # a later start needs its own first picture
    savings[:, :-1] -= ENTRY_SHARE * plain.bits[:STRIDE].max()  # and plain coding needs one after an early end
    savings[places[None] - places[:, None] < min(SHORTEST_RUN, count)] = -np.inf
    first, last = np.unravel_index(savings.argmax(), savings.shape)
    run = range(places[first], places[last])
    return run, float(savings[first, last]) / plain.of(run).total_bits
