"""Sprite mode: the sprite predicts the whole frame, and the layer corrects it."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from obvc import _kernels
from obvc.analysis.settings import AnalysisSettings
from obvc.analysis.sprites.model import Scene
from obvc.core.distortion import cell_errors
from obvc.core.frames import Frames
from obvc.core.parallel import batched_map, ordered_map
from obvc.core.picture import Picture, blank, flat
from obvc.decoder.prediction import Predictor
from obvc.encoder.masks import Objects
from obvc.encoder.pieces import Backing, Masks, SceneMode
from obvc.encoder.specks import speck_offsets
from obvc.texture.encoding import Settings, encode_pictures
from obvc.texture.regions import BLOCK_BITS

NO_CORRECTION = 512  # the middle of the layer's 10 bits


class SpriteMode(SceneMode):
    syntax = "sprite"
    tries_sprites = True

    def analysis(self, usual: AnalysisSettings) -> AnalysisSettings:
        return usual

    def masks(self, scene: Scene, predictor: Predictor, price: float) -> Masks:
        """Keeps the objects that people watch or that pay, and gives them a finer quantiser."""
        frames = scene.frames
        objects = Objects(scene.masks, scene.cell_bits)
        cells = scene.masks.copy()
        for index in np.flatnonzero(objects.crowded).tolist():
            cells[index] = objects.mask(index, frames.luma(index), predictor.luma(index), price)
        offsets = [objects.offsets(index) for index in range(len(frames))]
        return Masks(cells, scene.cell_bits, with_specks(offsets, frames, predictor) if frames.large else offsets)

    def layer(self, frames: Frames, backing: Backing, settings: Settings) -> tuple[bytes, ...]:
        return encode_pictures(replace(settings, regions=True), corrections(frames, backing))


def with_specks(offsets: list[np.ndarray | None], frames: Frames, predictor: Predictor) -> list[np.ndarray | None]:
    """Adds quantiser offsets for objects that are too small for the masks of a large frame."""

    def errors(index: int) -> np.ndarray:
        return cell_errors(frames.luma(index), predictor.luma(index), BLOCK_BITS)

    specks = speck_offsets(np.array(list(batched_map(errors, range(len(frames)), frames.threads)), np.float32))
    return [
        new if old is None else np.minimum(new, old[: len(new), : new.shape[1]]) for old, new in zip(offsets, specks)
    ]


def corrections(frames: Frames, backing: Backing) -> Iterator[tuple[Picture, np.ndarray | None]]:
    """Yields the layer's pictures, with their quantiser offsets."""
    masks = backing.masks

    def correction(index: int) -> tuple[Picture, np.ndarray | None]:
        layer = blank(*frames.size, np.uint16)
        prediction = backing.predictor.predict(index, masks.cells[index], masks.cell_bits)
        for planes in zip(frames[index], prediction, layer):
            _kernels.subtract(*planes)
        return layer, masks.offsets[index]

    # Never shown. Were the first frame the intra picture, its prediction would smear objects over the flat areas.
    yield flat(*frames.size, NO_CORRECTION, np.uint16), None
    yield from ordered_map(correction, range(len(frames)), frames.threads if frames.large else 1)
