"""A few horizontal bands of large frames, which stand for the whole in a trial.

A smaller copy would not do: it has other detail, noise and motion than the frames themselves.
"""

from collections.abc import Sequence

import numpy as np

from obvc.core.frames import Frames
from obvc.core.importance import Importance
from obvc.core.picture import Picture

BAND = 64  # rows
SAMPLE_AREA = 200_000  # pixels of a frame, about, that are tried
FEWEST_BANDS = 4


class Bands(Sequence[Picture]):
    """Each frame's bands, as one picture."""

    def __init__(self, frames: Frames, tops: list[int]) -> None:
        self.frames = frames
        self.tops = tops

    def __len__(self) -> int:
        return len(self.frames)

    def __getitem__(self, index: int) -> Picture:  # type: ignore[override]
        return tuple(
            np.concatenate([plane[top // step : (top + BAND) // step] for top in self.tops])
            for plane, step in zip(self.frames[index], (1, 2, 2))
        )


def band_tops(width: int, height: int) -> list[int]:
    """Returns the first rows of evenly spaced bands that stand for a frame, or none if they would be most of it."""
    count = max(round(SAMPLE_AREA / (BAND * width)), FEWEST_BANDS)
    if 2 * count * BAND > height:
        return []
    return [(2 * index + 1) * height // (2 * count) // BAND * BAND for index in range(count)]


def boxes_in_bands(boxes: np.ndarray, tops: list[int]) -> np.ndarray:
    """Returns what the bands show of the boxes, in the picture that the bands make."""
    moved = boxes.copy()
    moved[:, 1::2] = (boxes[:, 1::2, None] - tops).clip(0, BAND).sum(-1)
    return moved[moved[:, 1] < moved[:, 3]]


def banded(frames: Frames) -> Frames:
    """Returns large frames as a few of their bands, and small ones as they are."""
    if not (tops := band_tops(*frames.size)):
        return frames
    importance = [Importance(boxes_in_bands(each.boxes, tops)) for each in frames.importance]
    return Frames.of(Bands(frames, tops), threads=frames.threads, importance=importance)
