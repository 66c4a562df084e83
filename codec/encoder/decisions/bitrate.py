"""Rate control: the bytes that a window may take, and the quality to start from."""

import numpy as np

from obvc.analysis.pyramid import Pyramid
from obvc.core.frames import Window
from obvc.encoder.coding import Coding
from obvc.encoder.modes.plain import PlainGroup
from obvc.encoder.plan import Plan
from obvc.encoder.quality import DEFAULT_CRF, Quality
from obvc.texture.rate import HALVING, WORST_CRF, search_crf

EXPECTED_SHARE = 0.75  # of a quick plain encode's bytes
CHUNK_OVERHEAD = 15  # around a segment, with its line in the index
FILE_OVERHEAD = 70  # signature, header and the rest of the index


def byte_budget(window: Window, bitrate: float) -> float:
    return bitrate * 125 * window.seconds - FILE_OVERHEAD * (window.start == 0)


def guessed_crf(window: Window, pyramid: Pyramid, bitrate: float) -> float:
    """Returns a first CRF for a bitrate, from a quick plain encode at working size."""
    coding = Coding.for_trial(Quality(DEFAULT_CRF, window.header.rate).shrunk(pyramid.full.halvings))
    size = sum(map(len, PlainGroup(pyramid.working).code(coding).layer))
    excess = EXPECTED_SHARE * size / max(byte_budget(window, bitrate), 1)
    return float(np.clip(DEFAULT_CRF + HALVING * np.log2(excess), 0, WORST_CRF))


def meet_bitrate(plan: Plan, coding: Coding, bitrate: float) -> list[bytes]:
    """Codes the plan at one CRF after another, until it fits."""

    def attempt(crf: float) -> list[bytes]:
        return plan.payloads(plan.code(coding.at(crf)))

    first = attempt(coding.quality.crf)
    return search_crf(
        attempt, coding.quality.crf, first, byte_budget(plan.window, bitrate) - CHUNK_OVERHEAD * len(first)
    )
