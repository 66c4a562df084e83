"""Codes one sprite: its picture, then its curves against the decoded picture."""

from dataclasses import replace

import cv2
import numpy as np

from obvc.analysis.sprites import fitting
from obvc.analysis.sprites.fitting import deep_picture
from obvc.analysis.sprites.model import Model, Scene
from obvc.bitstream.background import (
    CORNER_CURVES,
    GAIN_SPACING_LOG2,
    LARGEST_GAIN,
    Sprite,
    SpriteReference,
    field_shape,
)
from obvc.core.picture import Picture, at_depth
from obvc.decoder.sprites import FACTOR_BITS, FINE_GREY, decode_sprite, gain_factors, predicted
from obvc.encoder.coding import Coding, Quality
from obvc.encoder.curves import quantise, warp_curves
from obvc.texture.encoding import encode_pictures
from obvc.texture.regions import BLOCK_LOG2
from obvc.texture.settings import Settings

# A block's quantiser is the CRF, plus an offset, less a slope for each doubling of the frames that show it.
QUANTISER_OFFSET = 8.5
QUANTISER_SLOPE = 2.45
GAIN_STEP = 1.5  # steps of the quantiser that one step of gain stands for
FINEST_SHARE = 0.125  # of the nodes that frames show, that keep their full contrast


def wanted_quantisers(seen: np.ndarray, quality: Quality) -> np.ndarray:
    """Returns the best quantiser for each block, on H.264's scale. `seen` counts the frames that show it."""
    return quality.level + QUANTISER_OFFSET - QUANTISER_SLOPE * np.log2(np.maximum(seen, 0.25))


def code_with_offsets(picture: Picture, seen: np.ndarray, coding: Coding) -> Sprite:
    """Codes a picture with a quantiser for each macroblock."""
    # Even quantisers change less often. The ramp spreads their rounding, so that size follows the CRF smoothly.
    ramp = (np.arange(len(seen))[:, None] + 0.5) / len(seen) - 0.5
    quantisers = (2 * np.round(wanted_quantisers(seen, coding.quality) / 2 + ramp)).clip(2, 50)
    base = round(float(np.average(quantisers, weights=np.sqrt(seen) + 1e-6)))
    offsets = np.round(quantisers - base).astype(int)
    units = encode_pictures(
        Settings(coding.texture, base, coding.effort, still=True, regions=True), [(picture, offsets)]
    )
    height, width = picture[0].shape
    return Sprite(0, width, height, units, (), depth=coding.depth, texture=coding.texture)


def code_with_gains(picture: Picture, seen: np.ndarray, coding: Coding, reference: SpriteReference | None) -> Sprite:
    """Codes a picture with one quantiser, and less contrast where a coarser one belongs: SVT-AV1 takes no offsets."""
    height, width = picture[0].shape
    rows, columns = field_shape(width, height, GAIN_SPACING_LOG2)
    step = 1 << GAIN_SPACING_LOG2 - BLOCK_LOG2
    around = cv2.blur(np.pad(seen, (0, step), "edge"), (step, step), borderType=cv2.BORDER_REPLICATE)
    quantisers = wanted_quantisers(around[::step, ::step][:rows, :columns], coding.quality)
    shown = quantisers[quantisers < quantisers.max()]
    finest = float(np.quantile(shown if shown.size else quantisers, FINEST_SHARE))
    gains = np.round((quantisers - finest) / GAIN_STEP).clip(0, LARGEST_GAIN).astype(int)
    planes = []
    for index, (plane, prediction) in enumerate(zip(picture, predicted(reference, width, height, coding.depth))):
        factors = gain_factors(gains, GAIN_SPACING_LOG2 - (index > 0), range(len(plane)), plane.shape[1])
        lowered = (
            (plane.astype(np.float32) - prediction) * (1 << FACTOR_BITS[coding.depth]) / factors.astype(np.float32)
        )
        planes.append((lowered + (FINE_GREY + 0.5)).clip(0, 2 * FINE_GREY - 1).astype(np.uint16))
    units = encode_pictures(Settings(coding.texture, finest, coding.effort, still=True), [(tuple(planes), None)])
    return Sprite(
        0, width, height, units, (), gains=gains, reference=reference, depth=coding.depth, texture=coding.texture
    )


def code_picture(
    picture: Picture, seen: np.ndarray, coding: Coding, reference: SpriteReference | None = None
) -> Sprite:
    """Codes a sprite's picture, finer where more frames show it. `seen` counts them for each macroblock."""
    if not coding.profile.takes_block_offsets or reference:
        return code_with_gains(picture, seen, coding, reference)
    return code_with_offsets(picture, seen, coding)


def code_sprite(scene: Scene, model: Model, coding: Coding) -> tuple[Sprite, Picture]:
    """Returns the coded sprite with its curves, and its picture as a decoder will have it, but with 8 bits."""
    scene.frames.make_room()
    picture = model.picture() if coding.depth == 8 else deep_picture(scene, model)
    sprite = code_picture(picture, model.seen, coding, model.reference)
    sprite = replace(sprite, fields=model.fields, spacing_log2=model.spacing_log2, showings=len(model.numbers))
    picture = at_depth(decode_sprite(sprite), 8)
    model = replace(model)
    model.show(picture)
    stiffness = fitting.reshade(scene, model)
    shading = [quantise(*pair, coding.quality.lambda_) for pair in zip(model.shading.T, stiffness)]
    warps = warp_curves(scene, model, coding.quality.lambda_, scene.refined)
    return replace(sprite, curves=(*warps[:CORNER_CURVES], *shading, *warps[CORNER_CURVES:])), picture
