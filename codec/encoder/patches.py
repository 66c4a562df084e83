"""Patches the blocks where a decoded picture shows something false."""

from collections import deque
from collections.abc import Iterable, Iterator
from dataclasses import replace
from itertools import chain, pairwise

import cv2
import numpy as np

from obvc.bitstream import limits
from obvc.bitstream.patches import LARGEST_STEP, PATCH, Patch, write_patches
from obvc.bitstream.substream import Substream
from obvc.core.frames import Frames
from obvc.core.parallel import ordered_map
from obvc.core.picture import Picture, at_depth
from obvc.decoder.frames import reconstruct
from obvc.decoder.patching import patched
from obvc.encoder.false_blocks import (
    CHROMA_FACTOR,
    Habits,
    block_errors,
    erased_blocks,
    habits_of,
    lone_blocks,
    samples_of,
    stale_blocks,
)
from obvc.encoder.masks import CROWD, CROWD_FRAMES

KEPT_SHARE = 0.75  # of the error; a patch that leaves more has ended
LEAST_STEP = 5


class Crowd:
    """Counts the small objects that recent pictures have lost. One or two are a ball; more are leaves or spray."""

    def __init__(self) -> None:
        self.counts = deque[int](maxlen=CROWD_FRAMES)
        self.is_crowded = False

    def unless_crowded(self, marks: np.ndarray) -> np.ndarray:
        """Takes the next picture's marked blocks. Returns them, or none once there has been a crowd."""
        self.counts.append(cv2.connectedComponents(marks.view(np.uint8))[0] - 1 if marks.any() else 0)
        self.is_crowded |= sum(self.counts) > CROWD * CROWD_FRAMES
        return np.zeros_like(marks) if self.is_crowded else marks


def patch_for(index: int, plane: int, block: np.ndarray, difference: np.ndarray) -> Patch:
    """Returns the patch that takes most of a block's difference away, with levels of about -2 to 2."""
    step = int(np.clip(np.abs(difference).max() / 2, LEAST_STEP, LARGEST_STEP))
    levels = np.trunc(difference / step + 0.4 * np.sign(difference)).astype(np.int32)
    return Patch(range(index, index + 1), plane, int(block[1]), int(block[0]), step, levels)


def still_helps(patch: Patch, source: Picture, decoded: Picture) -> bool:
    place = np.s_[PATCH * patch.row : PATCH * (patch.row + 1), PATCH * patch.column : PATCH * (patch.column + 1)]
    difference = np.subtract(source[patch.plane][place], decoded[patch.plane][place], dtype=np.int32)
    left = difference - patch.step * patch.levels[: len(difference), : difference.shape[1]]
    return bool(np.square(left).sum() < KEPT_SHARE * np.square(difference).sum())


def with_changes(frames: Frames) -> Iterator[tuple[Picture, list[np.ndarray]]]:
    """Yields each frame with the energy by which each block differs from the nearer of the frames next to it."""
    before = None
    for frame, later in pairwise(chain(frames, [None])):
        assert frame
        after = list(map(block_errors, frame, later or frame))
        yield frame, list(map(np.minimum, before or after, after if later else before or after))
        before = after


def find_patches(frames: Frames, pictures: Iterable[Picture], habits: list[Habits]) -> tuple[Patch, ...]:
    """Returns the patches for a substream's decoded pictures. Each lasts for as long as it helps."""
    patches: list[Patch] = []
    shown: dict[tuple[int, int, int], int] = {}  # by plane, row and column, an index into the patches
    crowds = [Crowd() for _ in habits]
    for index, ((source, changes), picture) in enumerate(zip(with_changes(frames), pictures)):
        decoded = at_depth(picture, 8)
        shown = {place: at for place, at in shown.items() if still_helps(patches[at], source, decoded)}
        current = patched(decoded, [patches[at] for at in shown.values()])
        for plane, (true, seen) in enumerate(zip(source, current)):
            errors = block_errors(true, seen)
            marks = stale_blocks(true, seen, errors, changes[plane], habits[plane], CHROMA_FACTOR if plane else 1)
            marks |= crowds[plane].unless_crowded(lone_blocks(true, seen, errors, habits[plane]))
            if frames.boxes and not plane:
                marks |= erased_blocks(true, seen, errors, frames.boxes[index])
            room = min(limits.patches_for(len(frames)) - len(patches), limits.PATCHES_A_PICTURE - len(shown))
            if not len(blocks := np.argwhere(marks)[:room]):
                continue
            for block, difference in zip(blocks, samples_of(true, blocks) - samples_of(decoded[plane], blocks)):
                patch = patch_for(index, plane, block, difference)
                shown[plane, patch.row, patch.column] = len(patches)
                patches.append(patch)
        for at in shown.values():
            patches[at] = replace(patches[at], pictures=range(patches[at].pictures.start, index + 1))
    return tuple(patches) if len(write_patches(patches)) >= len(patches) else ()  # the format bounds them by bytes


def with_patches(frames: Frames, spans: list[range], substreams: list[Substream]) -> list[Substream]:
    """Decodes the substreams that hold these spans of the frames, and patches what they show falsely."""
    habits = habits_of(frames)
    at_once = min(frames.threads, len(spans))

    def with_own(job: tuple[range, Substream]) -> Substream:
        span, substream = job
        pictures = reconstruct(substream, *frames.size, max(frames.threads // at_once, 1))
        return replace(substream, patches=find_patches(frames.part(span.start, span.stop), pictures, habits))

    return list(ordered_map(with_own, zip(spans, substreams), at_once))
