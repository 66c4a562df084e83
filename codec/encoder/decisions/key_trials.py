"""Checks a key sprite by coding a segment with it and without it.

The estimate sees only the way into a segment. A sprite also changes the texture coder's groups of pictures, and a
picture that is mixed from many frames may predict none of them well.
"""

import math
from dataclasses import replace

from obvc.bitstream.units import write_units
from obvc.core.distortion import squared_errors
from obvc.core.frames import Frames
from obvc.core.parallel import ordered_map
from obvc.decoder.frames import reconstruct
from obvc.encoder.coding import Coding
from obvc.encoder.decisions.bands import Bands, band_tops, banded
from obvc.encoder.modes.fixed import KeySprite
from obvc.encoder.packing import own_units
from obvc.encoder.segment import PLAIN, Basis, FrameGroup

ERROR_EXPONENT = 0.9  # at equal bits, the error of real curves falls about with this power of the bits


def pays(key: KeySprite, segment: Frames, coding: Coding, share_of_sprite: float) -> bool:
    """Whether a segment takes fewer bits at equal error with that sprite, if it has to pay such a share of it."""
    sample = banded(segment)
    if tops := band_tops(*segment.size):
        key = replace(key, picture=Bands(Frames.of([key.picture]), tops)[0])

    def cost(basis: Basis) -> float:
        # With the noise left in, as in other trials, x264 turns down sprites that pay.
        substream = FrameGroup(sample, basis).code(coding.close_trial)
        sprite_size = sum(map(len, substream.key.units if substream.key else ()))
        size = len(write_units(own_units(substream))) + share_of_sprite * sprite_size
        error = squared_errors(sample, reconstruct(substream, *sample.size, 1))[:, 0].sum() + 1
        return math.log(size) + ERROR_EXPONENT * math.log(error)

    with_key, without = ordered_map(cost, (replace(key, coded=None), PLAIN), segment.threads)
    return with_key < without
