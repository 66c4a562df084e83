"""How a file and x264 compare with their source, where in it the file starts, and what casts doubt on that."""

import math
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass

import cv2
import numpy as np

from obvc.core.distortion import UNRELATED, decibels
from obvc.core.picture import Picture

THUMBNAIL = 64, 64
CLEARLY_LESS = 0.9  # of the error at the expected start; in a still scene, many starts fit about as well

SAME_SIZE = 0.05  # the share by which x264's bytes may differ, which is worth about 0.3 dB
SUSPECT_GAP = 6.0  # decibels below x264 at the same size, and as many again for each doubling of x264's bytes
ALIKE = 40.0  # decibels, which no other video reaches


def thumbnail(picture: Picture) -> np.ndarray:
    """Returns a few means of the luma, in which noise and the errors of coding cancel."""
    return cv2.resize(picture[0].astype(np.float32), THUMBNAIL, interpolation=cv2.INTER_AREA).ravel()


def errors_by_start(probes: Mapping[int, np.ndarray], reference: Iterable[Picture]) -> np.ndarray:
    """Returns the squared error for each start at which the reference has a frame for every probe.

    `probes` has thumbnails of the file's frames by their numbers, with the first and the last frame among them.
    """
    thumbnails = np.array(list(probes.values()))
    errors = np.array([np.square(thumbnails - thumbnail(picture)).sum(1) for picture in reference])
    starts = max(len(errors) - max(probes), 0)
    return np.sum([errors[number : number + starts, column] for column, number in enumerate(probes)], 0)


def best_start(errors: np.ndarray, expected: int) -> int:
    """Returns the expected start, unless another has clearly less error."""
    return int(errors.argmin()) if errors.min() < CLEARLY_LESS * errors[expected] else expected


@dataclass(frozen=True)
class Result:
    """What one codec made of the source."""

    size: int  # bytes, without audio
    errors: np.ndarray  # for each frame, the mean squared error of its luma

    @property
    def psnr(self) -> float:
        return decibels(self.errors.mean())


@dataclass(frozen=True)
class Comparison:
    """Both codecs against the reference from its frame `start` on. The file looks most like that from `best_start`."""

    ours: Result
    x264: Result
    start: int
    best_start: int

    def warnings(self) -> Iterator[str]:
        """Yields each reason why the figures may mislead."""
        ours, x264 = self.ours, self.x264
        ratio = x264.size / ours.size
        gap = x264.psnr - ours.psnr
        if self.best_start != self.start:
            yield (
                f"the reference fits better from its frame {self.best_start}, not {self.start}, so obvc's "
                "figures are too low; leave out --reference-seek"
            )
        elif ours.psnr < UNRELATED:
            yield (
                "the reference hardly resembles the file, so obvc's figures mean nothing; give the video that the "
                "file was made from, and check any --reference-seek"
            )
        elif ours.psnr < ALIKE and gap > SUSPECT_GAP * (1 + max(math.log2(ratio), 0)):
            yield (
                f"obvc is {gap:.0f} dB below x264, which coding hardly explains; the reference may be another "
                "recording, or the file may have hidden zones"
            )
        if abs(ratio - 1) > SAME_SIZE:
            yield (
                f"x264 came no nearer than {ratio:.0%} of the file's size, so the comparison favours "
                + ("x264" if ratio > 1 else "obvc")
            )
