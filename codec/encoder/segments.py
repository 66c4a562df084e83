"""Codes a run of frames in one mode."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from .. import _kernels
from ..bitstream.background import Background
from ..bitstream.segment import Segment
from ..parallel import ordered_map
from ..picture import GREY, Picture, blank, flat
from ..reconstruction.frames import paste
from ..reconstruction.prediction import Predictor
from ..shot import Shot, shrunk
from ..sprites.model import Scene
from ..texture.encoding import Settings, encode_pictures
from ..texture.regions import BLOCK_BITS
from .cost import Quality
from .masks import Objects
from .sprites import code_sprite

CLASSIC_GROUP = 15  # frames from key frame to key frame, as published


@dataclass(frozen=True, eq=False)
class Piece:
    """Frames that become one segment."""

    shot: Shot
    mode: str = "plain"
    scene: Scene | None = None
    outlines: bytes = b""


@dataclass(frozen=True, eq=False)
class Prepared:
    """All of a segment but its layer."""

    background: Background
    predictor: Predictor
    masks: np.ndarray
    cell_bits: int
    offsets: list[np.ndarray | None]


def macroblock_masks(scene: Scene) -> tuple[np.ndarray, int]:
    """Objects grown to whole macroblocks. Logos count as objects, since nothing outside the mask is corrected."""
    masks = scene.masks.copy()
    for overlay in scene.overlays:
        if overlay.colour[0] == GREY:
            masks |= shrunk(overlay.opacity * np.uint8(31), scene.cell_bits) > 0
    if scene.cell_bits >= BLOCK_BITS:
        return masks, scene.cell_bits
    return np.array([shrunk(mask * np.uint8(255), 1) > 0 for mask in masks]), BLOCK_BITS


def prepare(piece: Piece, texture: str, effort: str, quality: Quality) -> Prepared:
    shot, scene = piece.shot, piece.scene
    assert scene
    coded = ordered_map(
        lambda model: code_sprite(shot, scene, model, texture, effort, quality), scene.models, shot.threads, 1
    )
    sprites, pictures = zip(*coded)
    shown = np.zeros(len(shot), int)
    for index, model in enumerate(scene.models):
        shown[model.frames] = index
    background = Background(sprites, shown, scene.overlays)
    predictor = Predictor(background, pictures, *shot.size)
    if piece.mode != "sprite":
        return Prepared(background, predictor, *macroblock_masks(scene), [None] * len(shot))
    objects = Objects(scene.masks, scene.cell_bits)
    masks = scene.masks.copy()
    for index in np.flatnonzero(objects.crowded):
        masks[index] = objects.mask(index, shot[index], predictor.predict(index), quality.price)
    return Prepared(background, predictor, masks, scene.cell_bits, [objects.offsets(i) for i in range(len(shot))])


def corrections(shot: Shot, prepared: Prepared) -> Iterator[Picture]:
    for index, mask in enumerate(prepared.masks):
        layer = blank(*shot.size, np.uint16)
        for planes in zip(shot[index], prepared.predictor.predict(index, mask, prepared.cell_bits), layer):
            _kernels.subtract(*planes)
        yield layer


def cutouts(shot: Shot, prepared: Prepared) -> Iterator[Picture]:
    """The masked blocks. Around them the layer is never shown, so it holds whatever is cheap: a smooth continuation."""
    for index, mask in enumerate(prepared.masks):
        yield paste(flat(*shot.size), shot[index], mask, prepared.cell_bits)


def code_piece(piece: Piece, texture: str, effort: str, quality: Quality, prepared: Prepared | None = None) -> Segment:
    """The segment is numbered and timed as if it stood alone."""
    shot, ticks = piece.shot, np.arange(len(piece.shot) + 1)
    settings = Settings(texture, quality.crf, effort, quality.rate)
    if piece.scene is None:
        return Segment(0, ticks, "plain", texture, encode_pictures(settings, ((picture, None) for picture in shot)))
    prepared = prepared or prepare(piece, texture, effort, quality)
    if piece.mode == "sprite":
        layer = encode_pictures(replace(settings, regions=True), zip(corrections(shot, prepared), prepared.offsets))
    elif prepared.masks.any():
        settings = replace(settings, group=CLASSIC_GROUP * (piece.mode == "classic"))
        layer = encode_pictures(settings, zip(cutouts(shot, prepared), prepared.offsets))
    else:
        layer = ()
    return Segment(
        0, ticks, piece.mode, texture, layer, prepared.background, prepared.cell_bits, prepared.masks, piece.outlines
    )
