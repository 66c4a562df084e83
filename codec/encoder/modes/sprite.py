"""Sprite mode: the sprite predicts the whole frame, and the layer corrects it."""

from dataclasses import replace

import cv2
import numpy as np

from obvc import _kernels
from obvc.analysis.sprites.model import Scene
from obvc.bitstream.masks import grid_shape
from obvc.core.distortion import cell_errors
from obvc.core.frames import Frames, spread
from obvc.core.importance import Importance
from obvc.core.picture import Picture, blank, flat
from obvc.decoder.prediction import Predictor, hide
from obvc.encoder.coding import GOOD_LEVEL, Coding, Quality
from obvc.encoder.holding import CELL_LOG2
from obvc.encoder.modes.warped import Masks, WarpedMode
from obvc.texture.coders import SPRITE_CODER
from obvc.texture.settings import Settings

NO_CORRECTION = 512  # the middle of the layer's 10 bits
LAYER_GAIN = 2  # of its levels for a grey level
HIDING_SAMPLES = 16  # frames
STEADY_FRAMES = 3  # that share a mask at low rates, where masks would else be a tenth of the file
# Steps of CRF. The layer holds twice the difference, where 10 bits would hold four times: that alone is -6.
LAYER_OFFSET = -6.0
OBJECT_BITS, CELL_BITS = 10.0, 4.0  # what a mask costs, with what it disturbs in the layer


class SpriteMode(WarpedMode):
    """Sends the difference from the warped sprite as the layer."""

    syntax = "sprite"
    tunes_sprites = True

    def sprite_coding(self, coding: Coding, frames: Frames) -> Coding:
        """The sprites of small frames are soon coded and are often half of the file, so they get the most effort."""
        effort = "most" if coding.effort == "full" and not frames.is_downscaled else coding.effort
        return replace(coding.offset_by(coding.background_offset), texture=SPRITE_CODER.name, effort=effort)

    def masks(self, scene: Scene, predictor: Predictor, quality: Quality) -> Masks:
        cells = np.array([kept_mask(scene, index, predictor, quality.lambda_) for index in range(len(scene.frames))])
        if quality.level >= GOOD_LEVEL:
            cells = steadied(cells)
        # A lower bar saves a few percent, but then a net shows through the players, and ghosts leave spots.
        hides = detail_left_by_hiding(scene.frames, predictor, cells, scene.cell_log2) < 1
        return Masks(cells, scene.cell_log2, hides)

    def settings(self, coding: Coding) -> Settings:
        return coding.keeping_grain(replace(coding.video, regions=True, crf=coding.video.crf + LAYER_OFFSET))

    def lead(self, size: tuple[int, int]) -> list[Picture]:
        """Were the first frame the intra picture, its prediction would smear objects over the flat areas."""
        return [flat(*size, NO_CORRECTION, np.uint16)]

    def layer_picture(self, number: int, frame: Picture, predictor: Predictor, masks: Masks) -> Picture:
        height, width = frame[0].shape
        layer = blank(width, height, np.uint16)
        prediction = predictor.predict(number, masks.cells[number] if masks.hides else None, masks.cell_log2)
        for planes in zip(frame, prediction, layer):
            (_kernels.subtract if planes[0].dtype == np.uint8 else _kernels.subtract_fine)(*planes)
        return layer

    def calmed(
        self, layer: Picture, number: int, masks: Masks, importance: Importance, tolerated: np.ndarray
    ) -> Picture:
        """Shows the sprite as it is wherever it is close. The correction fades in, since a switch would flicker."""
        height, width = layer[0].shape
        grid = grid_shape(width, height, CELL_LOG2)
        corrections = [plane - np.float32(NO_CORRECTION) for plane in layer]
        means = cv2.resize(np.square(corrections[0]), grid[::-1], interpolation=cv2.INTER_AREA) / LAYER_GAIN**2
        excess = means * 4**CELL_LOG2 / tolerated - 1
        in_mask = cv2.resize(masks.cells[number].view(np.uint8), grid[::-1], interpolation=cv2.INTER_NEAREST) > 0
        shares = cv2.dilate(np.where(in_mask, 1, excess.clip(0, 1)).astype(np.float32), None)
        shares[importance.in_boxes(grid, CELL_LOG2)] = 1
        return tuple(
            (plane * cv2.resize(shares, plane.shape[::-1]) + (NO_CORRECTION + 0.5)).astype(np.uint16)
            for plane in corrections
        )


def kept_mask(scene: Scene, index: int, predictor: Predictor, lambda_: float) -> np.ndarray:
    """Returns a frame's mask of the things that matter, and of others where the blur behind them pays for it."""
    mask = scene.masks[index]
    count, labels = cv2.connectedComponents(mask.view(np.uint8))
    weights = scene.frames.importance[index].weights(mask.shape, scene.cell_log2)
    are_kept = np.bincount(labels[weights > 0.5], minlength=count) > 0
    if not are_kept[1:].all():
        frame, background = scene.frames.luma(index), predictor.luma(index)
        blurred = background.copy()
        hide((blurred,), mask, scene.cell_log2)
        gains = cell_errors(frame, background, scene.cell_log2) - cell_errors(frame, blurred, scene.cell_log2)
        bits = OBJECT_BITS + CELL_BITS * np.bincount(labels.ravel())
        are_kept |= np.bincount(labels.ravel(), gains.ravel()) > lambda_ * bits
    return mask & are_kept[labels]


def steadied(masks: np.ndarray) -> np.ndarray:
    """Gives each few frames the cells that most of them have. A thing too quick for that keeps its own."""
    steady = masks.copy()
    for start in range(0, len(masks), STEADY_FRAMES):
        run = steady[start : start + STEADY_FRAMES]
        common = run.mean(0) >= 0.5
        for mask in run:
            count, labels = cv2.connectedComponents(mask.view(np.uint8))
            are_quick = 2 * np.bincount(labels[common], minlength=count) < np.bincount(labels.ravel())
            mask[:] = common | (mask & are_quick[labels])
    return steady


def detail_left_by_hiding(frames: Frames, predictor: Predictor, cells: np.ndarray, cell_log2: int) -> float:
    """Returns the layer's detail around the objects with hiding, over that without.

    Hiding keeps a busy background from showing through an object, but it also blurs what lies beside a small one.
    """
    energies = np.ones(2)
    for index in spread(np.arange(len(frames)), HIDING_SAMPLES):
        shown = predictor.luma(index)
        hidden = shown.copy()
        hide((hidden,), cells[index], cell_log2)
        near = cv2.dilate(cv2.compare(shown, hidden, cv2.CMP_NE), None)
        differences = (cv2.subtract(frames.luma(index), each, dtype=cv2.CV_16S) for each in (hidden, shown))
        energies += [cv2.norm(each - cv2.blur(each, (7, 7)), cv2.NORM_L2SQR, near) for each in differences]
    return float(energies[0] / energies[1])
