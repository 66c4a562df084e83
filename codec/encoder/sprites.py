"""Codes one sprite: its picture, then its tracks against the decoded picture."""

from dataclasses import replace

import numpy as np

from ..bitstream.background import CORNER_TRACKS, Sprite
from ..picture import Picture
from ..reconstruction.frames import decode_sprite
from ..shot import Shot
from ..sprites import fitting
from ..sprites.model import Model, Scene
from ..texture.encoding import Settings, encode_pictures
from .cost import Quality
from .tracks import quantise
from .warps import warp_tracks

# A block's quantiser is the CRF, plus an offset, less a slope for each doubling of the frames that show it.
QUANTISER_OFFSET = 8.5
QUANTISER_SLOPE = 2.45


def code_picture(picture: Picture, seen: np.ndarray, texture: str, effort: str, quality: Quality) -> tuple[bytes, ...]:
    """`seen` counts the frames that show each macroblock."""
    quantisers = quality.level + QUANTISER_OFFSET - QUANTISER_SLOPE * np.log2(np.maximum(seen, 0.25))
    # Even quantisers change less often. The ramp spreads their rounding, so that size follows the CRF smoothly.
    ramp = (np.arange(len(seen))[:, None] + 0.5) / len(seen) - 0.5
    quantisers = (2 * np.round(quantisers / 2 + ramp)).clip(2, 50)
    typical = float(np.average(quantisers, weights=np.sqrt(seen) + 1e-6))
    base = typical if texture == "av1" else round(typical)  # SVT-AV1 takes no offsets
    offsets = np.round(quantisers - base).astype(int)
    return encode_pictures(Settings(texture, base, effort, still=True, regions=True), [(picture, offsets)])


def code_sprite(
    shot: Shot, scene: Scene, model: Model, texture: str, effort: str, quality: Quality
) -> tuple[Sprite, Picture]:
    units = code_picture(model.picture(), model.seen, texture, effort, quality)
    sprite = Sprite(0, *model.size, units, (), model.fields, model.spacing_bits)
    picture = decode_sprite(sprite, texture)
    model = replace(model)
    model.show(picture)
    stiffness = fitting.reshade(shot, scene, model)
    shading = [quantise(*pair, quality.price) for pair in zip(model.shading.T, stiffness)]
    warps = warp_tracks(shot, scene, model, quality.price, scene.refined)
    return replace(sprite, tracks=(*warps[:CORNER_TRACKS], *shading, *warps[CORNER_TRACKS:])), picture
