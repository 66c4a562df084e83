"""Patches the blocks where a decoded picture shows something false, where that is worth its bits."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace
from itertools import chain, pairwise

import numpy as np

from obvc.bitstream import limits
from obvc.bitstream.patches import LARGEST_STEP, PATCH, Patch, write_patches
from obvc.bitstream.substream import Substream
from obvc.core.frames import Frames
from obvc.core.importance import Importance
from obvc.core.parallel import ordered_map
from obvc.core.picture import Picture, at_depth
from obvc.decoder.frames import reconstruct
from obvc.decoder.patching import patched
from obvc.encoder.false_blocks import (
    CHROMA_FACTOR,
    PATCH_LOG2,
    TemporalStatistics,
    block_errors,
    erased_blocks,
    lone_blocks,
    samples_of,
    stale_blocks,
    statistics_of,
)

KEPT_SHARE = 0.75  # of the error; a patch that leaves more has ended
LEAST_STEP = 5
FALSE_WEIGHT = 32.0  # times the same error in blur, where a thing matters most
PATCH_BITS, LEVEL_BITS = 50, 1.5  # about, of any patch and for each of its levels that is not 0
NOISE_ENERGY = 400  # of a block's change from frame to frame, for each squared grey level of unrest


def patch_for(index: int, plane: int, block: np.ndarray, difference: np.ndarray) -> Patch:
    """Returns the patch that takes most of a block's difference away, with levels of about -2 to 2."""
    step = int(np.clip(np.abs(difference).max() / 2, LEAST_STEP, LARGEST_STEP))
    levels = np.trunc(difference / step + 0.4 * np.sign(difference)).astype(np.int32)
    return Patch(range(index, index + 1), plane, int(block[1]), int(block[0]), step, levels)


@dataclass(eq=False)
class OpenPatch:
    """A patch while it lasts, with what it has gained."""

    patch: Patch
    gain: float = 0  # squared error, weighted by the map of what matters

    def extend(self, index: int, source: np.ndarray, decoded: np.ndarray, weights: np.ndarray) -> bool:
        """Lets it last through one more picture of its plane, if it helps there. Returns whether it does."""
        patch = self.patch
        place = np.s_[PATCH * patch.row : PATCH * (patch.row + 1), PATCH * patch.column : PATCH * (patch.column + 1)]
        difference = np.subtract(source[place], decoded[place], dtype=np.int32)
        before = np.square(difference).sum()
        after = np.square(difference - patch.step * patch.levels[: len(difference), : difference.shape[1]]).sum()
        if after >= KEPT_SHARE * before:
            return False
        self.gain += FALSE_WEIGHT * weights[patch.row, patch.column] * (before - after)
        self.patch = replace(patch, pictures=range(patch.pictures.start, index + 1))
        return True

    def pays(self, lambda_: float) -> bool:
        return bool(self.gain > lambda_ * (PATCH_BITS + LEVEL_BITS * np.count_nonzero(self.patch.levels)))


def false_marks(
    plane: int,
    source: np.ndarray,
    shown: np.ndarray,
    change: np.ndarray,
    statistics: TemporalStatistics,
    importance: Importance,
) -> np.ndarray:
    """Marks the false blocks of one plane."""
    errors = block_errors(source, shown)
    beyond_noise = change - NOISE_ENERGY * np.square(importance.unrest_on(errors.shape))
    marks = stale_blocks(source, shown, errors, beyond_noise, statistics, CHROMA_FACTOR if plane else 1)
    marks |= lone_blocks(source, shown, errors, statistics)
    return marks if plane else marks | erased_blocks(source, shown, errors, importance.boxes)


def with_changes(frames: Frames) -> Iterator[tuple[Picture, list[np.ndarray]]]:
    """Yields each frame with the energy by which each block differs from the nearer of the frames next to it."""
    before = None
    for frame, later in pairwise(chain(frames, [None])):
        assert frame
        after = list(map(block_errors, frame, later or frame))
        yield frame, list(map(np.minimum, before or after, after if later else before or after))
        before = after


def find_patches(
    frames: Frames, pictures: Iterable[Picture], statistics: list[TemporalStatistics], lambda_: float
) -> tuple[Patch, ...]:
    """Returns the patches for a substream's decoded pictures. Each lasts while it helps, and is kept if it pays."""
    tried: list[OpenPatch] = []
    lasting: dict[tuple[int, int, int], OpenPatch] = {}  # by plane, row and column
    for index, ((source, changes), picture) in enumerate(zip(with_changes(frames), pictures)):
        decoded = at_depth(picture, 8)
        importance = frames.importance[index]
        luma, chroma = (importance.weights(changes[plane].shape, PATCH_LOG2 + plane) for plane in (0, 1))
        planes = list(zip(source, decoded, (luma, chroma, chroma)))
        lasting = {place: each for place, each in lasting.items() if each.extend(index, *planes[place[0]])}
        for plane, shown in enumerate(patched(decoded, [each.patch for each in lasting.values()])):
            marks = false_marks(plane, source[plane], shown, changes[plane], statistics[plane], importance)
            blocks = np.argwhere(marks)[: limits.PATCHES_A_PICTURE - len(lasting)]
            for block, difference in zip(
                blocks, samples_of(source[plane], blocks) - samples_of(decoded[plane], blocks)
            ):
                new = OpenPatch(patch_for(index, plane, block, difference))
                if new.extend(index, *planes[plane]):
                    lasting[plane, new.patch.row, new.patch.column] = new
                    tried.append(new)
    patches = [each.patch for each in tried if each.pays(lambda_)][: limits.patches_for(len(frames))]
    return tuple(patches) if len(write_patches(patches)) >= len(patches) else ()  # the format bounds them by bytes


def with_patches(frames: Frames, spans: list[range], substreams: list[Substream], lambda_: float) -> list[Substream]:
    """Decodes the substreams that hold these spans of the frames, and patches what they show falsely."""
    statistics = statistics_of(frames)
    at_once = min(frames.threads, len(spans))

    def with_own(job: tuple[range, Substream]) -> Substream:
        span, substream = job
        pictures = reconstruct(substream, *frames.size, max(frames.threads // at_once, 1))
        patches = find_patches(frames.part(span.start, span.stop), pictures, statistics, lambda_)
        return replace(substream, patches=patches)

    return list(ordered_map(with_own, zip(spans, substreams), at_once))
