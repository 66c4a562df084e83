"""Codes one sprite: its picture, then its tracks against the decoded picture."""

from dataclasses import replace

import numpy as np

from obvc.analysis.sprites import fitting
from obvc.analysis.sprites.model import Model, Scene
from obvc.bitstream.background import CORNER_TRACKS, Sprite
from obvc.core.picture import Picture
from obvc.decoder.frames import decode_sprite
from obvc.encoder.cost import Coding
from obvc.encoder.tracks import quantise
from obvc.encoder.warps import warp_tracks
from obvc.texture.encoding import Settings, encode_pictures

# A block's quantiser is the CRF, plus an offset, less a slope for each doubling of the frames that show it.
QUANTISER_OFFSET = 8.5
QUANTISER_SLOPE = 2.45


def code_picture(picture: Picture, seen: np.ndarray, coding: Coding) -> tuple[bytes, ...]:
    """Codes a sprite's picture, finer where more frames show it. `seen` counts them for each macroblock."""
    quantisers = coding.quality.level + QUANTISER_OFFSET - QUANTISER_SLOPE * np.log2(np.maximum(seen, 0.25))
    # Even quantisers change less often. The ramp spreads their rounding, so that size follows the CRF smoothly.
    ramp = (np.arange(len(seen))[:, None] + 0.5) / len(seen) - 0.5
    quantisers = (2 * np.round(quantisers / 2 + ramp)).clip(2, 50)
    typical = float(np.average(quantisers, weights=np.sqrt(seen) + 1e-6))
    base = typical if coding.texture == "av1" else round(typical)  # SVT-AV1 takes no offsets
    offsets = np.round(quantisers - base).astype(int)
    return encode_pictures(
        Settings(coding.texture, base, coding.effort, still=True, regions=True), [(picture, offsets)]
    )


def code_sprite(scene: Scene, model: Model, coding: Coding) -> tuple[Sprite, Picture]:
    """Returns the coded sprite with its tracks, and its picture as a decoder will have it."""
    units = code_picture(model.picture(), model.seen, coding)
    sprite = Sprite(0, *model.size, units, (), model.fields, model.spacing_bits)
    picture = decode_sprite(sprite, coding.texture)
    model = replace(model)
    model.show(picture)
    stiffness = fitting.reshade(scene, model)
    shading = [quantise(*pair, coding.quality.price) for pair in zip(model.shading.T, stiffness)]
    warps = warp_tracks(scene, model, coding.quality.price, scene.refined)
    return replace(sprite, tracks=(*warps[:CORNER_TRACKS], *shading, *warps[CORNER_TRACKS:])), picture
