"""A temporal filter ahead of the texture coder, so that it spends no bits on noise that no other frame shares.

It is the decoder's restoration filter, with fixed weights. Only luma is filtered: chroma gains next to nothing.
"""

from collections.abc import Iterator
from itertools import islice

import numpy as np

from obvc.bitstream import limits
from obvc.bitstream.restoration import CLASSES, LEVELS, SPATIAL_WEIGHTS, WEIGHT_UNIT, Restoration
from obvc.core.frames import Frames
from obvc.core.parallel import batched_map
from obvc.core.picture import Picture, cropped
from obvc.decoder.frames import batch_size, with_wide_luma
from obvc.decoder.restoring import restored, with_neighbours

DISTANCES = -3, 3, -12, 12  # frames; far ones have other noise even in a source that was compressed before
TRUST = 1, 1, 0.6, 0.2, 0  # of a neighbour at each level of mismatch, against 1 for the frame itself
STILL_FACTOR = 6  # times the scale, the mismatch of a tile that is not worth a search


def averaging(noise: float) -> Restoration:
    """Returns the filter that takes the mean of a frame and the neighbours that match it to about `noise` levels."""
    shares = np.round(np.array(TRUST) * WEIGHT_UNIT / (1 + len(DISTANCES)))
    weights = np.zeros((CLASSES, SPATIAL_WEIGHTS + LEVELS * len(DISTANCES)), np.int16)
    weights[:, SPATIAL_WEIGHTS:] = np.tile(shares, len(DISTANCES))
    return Restoration(DISTANCES, int(np.clip(16 * noise, 1, limits.ERROR_SCALE)), (0,) * (LEVELS - 1), weights)


def denoised(frames: Frames, noise: float, span: range | None = None) -> Iterator[Picture]:
    """Yields a span of the frames without passing changes of about `noise` grey levels. Filtered luma has 10 bits."""
    span = span or range(len(frames))
    if not noise:
        return iter(frames.part(span.start, span.stop))
    mean = averaging(noise)

    def clean(job: tuple[Picture, list[Picture]]) -> Picture:
        (luma, *chroma), others = job
        lumas = [other[0] for other in others]
        return cropped((restored(luma, lumas, mean, still=STILL_FACTOR * mean.scale), *chroma), *frames.size)

    start = max(span.start + min(DISTANCES), 0)
    wide = map(with_wide_luma, frames.part(start, span.stop + max(DISTANCES)))
    jobs = islice(with_neighbours(wide, DISTANCES), span.start - start, span.stop - start)
    return batched_map(clean, jobs, frames.threads, batch_size(*frames.size))
