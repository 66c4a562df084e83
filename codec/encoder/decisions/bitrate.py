"""Rate control: the bytes that a window may take, and the quality to start from."""

import numpy as np

from obvc.analysis.pyramid import Pyramid
from obvc.bitstream.chunks import Chunk
from obvc.core.frames import Window
from obvc.encoder.coding import LOW_RATE_CRF, Coding, Quality
from obvc.encoder.packing import file_bytes
from obvc.encoder.plan import Plan
from obvc.encoder.segment import FrameGroup
from obvc.texture.rate import HALVING, WORST_CRF, next_crf, search_crf

EXPECTED_SHARE = 0.75  # of a quick plain encode's bytes
FILE_OVERHEAD = 100  # signature, header and the rest of the index


def byte_budget(window: Window, bitrate: float) -> float:
    return bitrate * 125 * window.seconds - FILE_OVERHEAD * (window.start == 0)


def guessed_crf(window: Window, pyramid: Pyramid, bitrate: float) -> float:
    """Returns a first CRF for a bitrate, from a quick plain encode at working size."""
    coding = Coding.for_trial(Quality(LOW_RATE_CRF, window.header.rate).shrunk(pyramid.full.halvings))
    size = sum(map(len, FrameGroup(pyramid.working).code(coding).layer))
    excess = EXPECTED_SHARE * size / max(byte_budget(window, bitrate), 1)
    return float(np.clip(LOW_RATE_CRF + HALVING * np.log2(excess), 0, WORST_CRF))


def crf_for_bitrate(plan: Plan, coding: Coding, bitrate: float) -> float:
    """Returns a better guess, from one quick encode of the plan."""
    chunks = plan.chunks(plan.code(coding.trial), coding.quality.crf)
    size = file_bytes(chunks) * 2 ** (-coding.profile.trial_loss / HALVING)
    return next_crf({coding.quality.crf: float(np.log2(size / max(byte_budget(plan.packer.window, bitrate), 1)))})


def meet_bitrate(plan: Plan, coding: Coding, bitrate: float) -> list[Chunk]:
    """Codes the plan at one CRF after another, until it fits."""

    def attempt(crf: float) -> list[Chunk]:
        return plan.chunks(plan.code(coding.at(crf)), crf)

    crf = coding.quality.crf
    return search_crf(attempt, crf, attempt(crf), byte_budget(plan.packer.window, bitrate), file_bytes)
