"""Codes a run of frames in one mode."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from .. import _kernels
from ..bitstream.background import Background
from ..bitstream.segment import Segment
from ..parallel import batched_map, ordered_map
from ..picture import Picture, blank, flat
from ..quality import cell_errors
from ..reconstruction.frames import paste
from ..reconstruction.prediction import Predictor
from ..shot import Shot, shrunk
from ..sprites.model import Scene
from ..sprites.overlays import is_logo
from ..texture.encoding import Settings, encode_pictures
from ..texture.regions import BLOCK_BITS
from .cost import Quality
from .masks import Objects
from .specks import speck_offsets
from .sprites import code_sprite

NO_CORRECTION = 512
CLASSIC_GROUP = 15  # frames from key frame to key frame, as published


@dataclass(frozen=True, eq=False)
class Prepared:
    """What a layer is coded against."""

    quality: Quality
    background: Background
    predictor: Predictor
    masks: np.ndarray
    cell_bits: int
    offsets: list[np.ndarray | None]
    layer: tuple[bytes, ...] = ()  # if that is coded too


@dataclass(frozen=True, eq=False)
class Piece:
    """Frames that become one segment."""

    shot: Shot
    mode: str = "plain"
    scene: Scene | None = None
    outlines: bytes = b""
    prepared: Prepared | None = None  # from a trial, kept in case the quality stays the same


def macroblock_masks(scene: Scene) -> tuple[np.ndarray, int]:
    """Objects grown to whole macroblocks. Logos count as objects, since nothing outside the mask is corrected."""
    masks = scene.masks.copy()
    for overlay in scene.overlays:
        if is_logo(overlay):
            masks |= shrunk(overlay.opacity * np.uint8(31), scene.cell_bits) > 0
    if scene.cell_bits >= BLOCK_BITS:
        return masks, scene.cell_bits
    return np.array([shrunk(mask * np.uint8(255), 1) > 0 for mask in masks]), BLOCK_BITS


def prepare(piece: Piece, texture: str, effort: str, quality: Quality) -> Prepared:
    shot, scene = piece.shot, piece.scene
    assert scene
    coded = ordered_map(
        lambda model: code_sprite(shot, scene, model, texture, effort, quality),
        scene.models,
        1 if shot.large else shot.threads,
        1,
    )
    sprites, pictures = zip(*coded)
    shown = np.zeros(len(shot), int)
    for index, model in enumerate(scene.models):
        shown[model.frames] = index
    background = Background(sprites, shown, scene.overlays)
    predictor = Predictor(background, pictures.__getitem__, *shot.size)
    if piece.mode != "sprite":
        return Prepared(quality, background, predictor, *macroblock_masks(scene), [None] * len(shot))
    objects = Objects(scene.masks, scene.cell_bits)
    masks = scene.masks.copy()
    for index in np.flatnonzero(objects.crowded).tolist():
        masks[index] = objects.mask(index, shot.luma(index), predictor.luma(index), quality.price)
    offsets = [objects.offsets(index) for index in range(len(shot))]
    if shot.large:
        errors = batched_map(
            lambda i: cell_errors(shot.luma(i), predictor.luma(i), BLOCK_BITS), range(len(shot)), shot.threads
        )
        pairs = zip(offsets, speck_offsets(np.array(list(errors), np.float32)))
        offsets = [new if old is None else np.minimum(new, old[: len(new), : new.shape[1]]) for old, new in pairs]
    return Prepared(quality, background, predictor, masks, scene.cell_bits, offsets)


def corrections(shot: Shot, prepared: Prepared) -> Iterator[tuple[Picture, np.ndarray | None]]:
    """The layer's pictures, with their quantiser offsets."""

    def correction(index: int) -> tuple[Picture, np.ndarray | None]:
        frame, layer = shot[index], blank(*shot.size, np.uint16)
        prediction = prepared.predictor.predict(index, prepared.masks[index], prepared.cell_bits)
        for planes in zip(frame, prediction, layer):
            _kernels.subtract(*planes)
        return layer, prepared.offsets[index]

    # Never shown. Were the first frame the intra picture, its prediction would smear objects over the flat areas.
    yield flat(*shot.size, NO_CORRECTION, np.uint16), None
    yield from ordered_map(correction, range(len(shot)), shot.threads if shot.large else 1)


def cutouts(shot: Shot, prepared: Prepared) -> Iterator[Picture]:
    """The masked blocks. Around them the layer is never shown, so it is flat."""
    for index, mask in enumerate(prepared.masks):
        yield paste(flat(*shot.size), shot[index], mask, prepared.cell_bits)


def code_layer(piece: Piece, prepared: Prepared, settings: Settings) -> tuple[bytes, ...]:
    if piece.mode == "sprite":
        return encode_pictures(replace(settings, regions=True), corrections(piece.shot, prepared))
    if not prepared.masks.any():
        return ()
    settings = replace(settings, group=CLASSIC_GROUP * (piece.mode == "classic"))
    return encode_pictures(settings, zip(cutouts(piece.shot, prepared), prepared.offsets))


def code_piece(piece: Piece, texture: str, effort: str, quality: Quality) -> Segment:
    """The segment is numbered and timed as if it stood alone."""
    ticks, settings = np.arange(len(piece.shot) + 1), Settings(texture, quality.crf, effort, quality.rate)
    if piece.scene is None:
        return Segment(0, ticks, "plain", texture, encode_pictures(settings, ((frame, None) for frame in piece.shot)))
    ready = piece.prepared
    if not ready or ready.quality != quality:
        ready = prepare(piece, texture, effort, quality)
    layer = ready.layer or code_layer(piece, ready, settings)
    return Segment(0, ticks, piece.mode, texture, layer, ready.background, ready.cell_bits, ready.masks, piece.outlines)


def with_final_parts(piece: Piece, effort: str, quality: Quality, layer: bool) -> Piece:
    """Codes the sprites, and perhaps the layer, with x264 for good, so that a trial and the file share the work."""
    ready = prepare(piece, "h264", effort, quality)
    if layer:
        ready = replace(ready, layer=code_layer(piece, ready, Settings("h264", quality.crf, effort, quality.rate)))
    return replace(piece, prepared=ready)
