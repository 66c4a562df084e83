"""Sprite mode: the sprite predicts the whole frame, and the layer corrects it."""

from collections.abc import Iterator
from dataclasses import replace

import cv2
import numpy as np

from obvc import _kernels
from obvc.analysis.settings import AnalysisSettings
from obvc.analysis.sprites.model import Scene
from obvc.core.distortion import cell_errors
from obvc.core.frames import Frames, spread
from obvc.core.parallel import batched_map, ordered_map
from obvc.core.picture import Picture, blank, flat
from obvc.decoder.prediction import Predictor, hide
from obvc.encoder.box_offsets import box_offsets, finer_of
from obvc.encoder.coded_background import CodedBackground, Masks
from obvc.encoder.coding import Coding
from obvc.encoder.denoising import denoised
from obvc.encoder.masks import Objects
from obvc.encoder.quality import Quality
from obvc.encoder.scene_mode import SceneMode
from obvc.encoder.small_objects import small_object_offsets
from obvc.texture.coders import SPRITE_CODER
from obvc.texture.encoding import encode_pictures
from obvc.texture.regions import BLOCK_LOG2

NO_CORRECTION = 512  # the middle of the layer's 10 bits
CARE_LEVELS = 30, 38  # CRFs between which objects get ever finer quantisers; at a better quality they need none
HIDING_SAMPLES = 16  # frames
# Steps of CRF. The layer holds twice the difference, where 10 bits would hold four times: that alone is -6.
LAYER_OFFSET = -6.0
LARGE_FRAME_BOX_OFFSET = -1  # further steps of the quantiser


class SpriteMode(SceneMode):
    """Sends the difference from the warped sprite as the layer."""

    syntax = "sprite"
    tunes_sprites = True
    lead = 1

    def analysis(self, usual: AnalysisSettings) -> AnalysisSettings:
        return usual

    def masks(self, scene: Scene, predictor: Predictor, quality: Quality) -> Masks:
        """Keeps the objects that people watch or that pay, and cares for them as far as the quality needs."""
        frames = scene.frames
        objects = Objects(scene.masks, scene.cell_log2)
        cells = scene.masks.copy()
        for index in np.flatnonzero(objects.crowded).tolist():
            cells[index] = objects.mask(index, frames.luma(index), predictor.luma(index), quality.lambda_)
        care = float(np.interp(quality.level, CARE_LEVELS, (0, 1)))
        # A lower bar saves a few percent, but then a net shows through the players, and ghosts leave spots.
        hides = detail_left_by_hiding(frames, predictor, cells, scene.cell_log2) < 1
        if not care:
            return Masks(cells, scene.cell_log2, [None] * len(frames), hides)
        offsets = [objects.offsets(index) for index in range(len(frames))]
        offsets = with_small_objects(offsets, frames, predictor) if frames.is_downscaled else offsets
        offsets = [each if each is None else np.round(care * each).astype(np.int8) for each in offsets]
        return Masks(cells, scene.cell_log2, offsets, hides)

    def layer(self, frames: Frames, coded: CodedBackground, coding: Coding, span: range) -> tuple[bytes, ...]:
        settings = replace(coding.video, regions=True, crf=coding.video.crf + LAYER_OFFSET)
        return encode_pictures(coding.keeping_grain(settings), corrections(frames, coded, coding, span))

    def sprite_coding(self, coding: Coding) -> Coding:
        return replace(coding, texture=SPRITE_CODER.name)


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


def with_small_objects(
    offsets: list[np.ndarray | None], frames: Frames, predictor: Predictor
) -> list[np.ndarray | None]:
    """Adds quantiser offsets for objects that are too small for the masks of a large frame."""

    def errors(index: int) -> np.ndarray:
        return cell_errors(frames.luma(index), predictor.luma(index), BLOCK_LOG2)

    found = small_object_offsets(np.array(list(batched_map(errors, range(len(frames)), frames.threads)), np.float32))
    return list(map(finer_of, offsets, found))


def layer_box_offset(coding: Coding, is_downscaled: bool) -> int:
    """Returns the quantiser offset in the objects' boxes.

    A sprite makes a large frame's background cheap and good, so the frame reaches its quality with worse objects.
    """
    is_needed = is_downscaled and coding.box_offset and not coding.tools.background_offset
    return coding.box_offset + (LARGE_FRAME_BOX_OFFSET if is_needed else 0)


def corrections(
    frames: Frames, coded: CodedBackground, coding: Coding, span: range
) -> Iterator[tuple[Picture, np.ndarray | None]]:
    """Yields the layer's pictures, with their quantiser offsets."""
    masks = coded.masks
    noise = coding.noise
    in_boxes = list(box_offsets(frames, span, layer_box_offset(coding, frames.is_downscaled)))
    predictor = coded.predictor(frames.size)

    def correction(job: tuple[int, Picture]) -> tuple[Picture, np.ndarray | None]:
        index, frame = job
        layer = blank(*frames.size, np.uint16)
        prediction = predictor.predict(index, masks.cells[index] if masks.hides else None, masks.cell_log2)
        for planes in zip(frame, prediction, layer):
            (_kernels.subtract if planes[0].dtype == np.uint8 else _kernels.subtract_fine)(*planes)
        return layer, finer_of(masks.offsets[index], in_boxes[index - span.start])

    pictures = denoised(frames, noise, span) if noise else frames.part(span.start, span.stop)
    # Never shown. Were the first frame the intra picture, its prediction would smear objects over the flat areas.
    yield flat(*frames.size, NO_CORRECTION, np.uint16), None
    yield from ordered_map(
        correction,
        enumerate(pictures, span.start),
        frames.threads if frames.is_downscaled else 1,
    )
