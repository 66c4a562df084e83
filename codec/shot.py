"""A run of frames, and the image operations that analysis shares."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import cv2
import numpy as np

from .parallel import ordered_map
from .picture import Picture
from .video.store import FrameStore
from .video.vectors import Vectors

WORKING_AREA = 240_000  # pixels
MOST_HALVINGS = 3  # so that a mask cell of 8 working pixels is within the format's 64


def shrink_bits(width: int, height: int, area: int) -> int:
    bits = 0
    while (width >> bits) * (height >> bits) > area and min(width, height) >> bits >= 64:
        bits += 1
    return bits


def shrunk(plane: np.ndarray, bits: int) -> np.ndarray:
    """Means of squares of 2**bits pixels. Odd sizes round up."""
    for _ in range(bits):
        if plane.shape[0] % 2 or plane.shape[1] % 2:
            plane = cv2.copyMakeBorder(plane, 0, plane.shape[0] % 2, 0, plane.shape[1] % 2, cv2.BORDER_REPLICATE)
        plane = cv2.resize(plane, None, fx=0.5, fy=0.5, interpolation=cv2.INTER_AREA)
    return plane


def packed(picture: Picture, bits: int) -> np.ndarray:
    """Y, U and V as the channels of one image, shrunk by 2**bits."""
    luma = shrunk(picture[0], bits)
    if bits:
        return cv2.merge([luma, *(shrunk(plane, bits - 1) for plane in picture[1:])])
    return cv2.merge([luma, *(cv2.resize(p, None, fx=2, fy=2)[: len(luma), : luma.shape[1]] for p in picture[1:])])


def pulled(image: np.ndarray, out_to_image: np.ndarray, size: tuple[int, int], extend: bool = False) -> np.ndarray:
    """A view of the image through a homography. Outside it lie zeros or, with `extend`, its edges."""
    border = cv2.BORDER_REPLICATE if extend else cv2.BORDER_CONSTANT
    return cv2.warpPerspective(
        image, out_to_image, size, flags=cv2.INTER_LINEAR | cv2.WARP_INVERSE_MAP, borderMode=border
    )


def enlargement(bits: int) -> np.ndarray:
    """The homography from a picture shrunk by 2**bits to the whole one."""
    size = 2.0**bits
    return np.array([[size, 0, (size - 1) / 2], [0, size, (size - 1) / 2], [0, 0, 1]])


def rescaled(homographies: np.ndarray, bits: int) -> np.ndarray:
    """The same motion between pictures 2**bits times as large."""
    return enlargement(bits) @ homographies @ enlargement(-bits)


def shrunk_vectors(vectors: Vectors, bits: int) -> Vectors:
    kind, field = vectors
    known = np.isfinite(field)
    totals, counts = (
        np.array([shrunk(side.astype(np.float32), bits) for side in part])
        for part in (np.where(known, field, 0), known)
    )
    return kind, np.where(counts > 0, totals / np.maximum(counts, 1e-9), np.nan) / (1 << bits)


@dataclass(frozen=True, eq=False)
class Shot:
    store: Sequence[Picture]
    span: range  # of the store
    vectors: Sequence[Vectors | None]  # the source's own
    threads: int

    @classmethod
    def of(cls, store: Sequence[Picture], vectors: Sequence[Vectors | None] = (), threads: int = 1) -> "Shot":
        return cls(store, range(len(store)), vectors or [None] * len(store), threads)

    def __len__(self) -> int:
        return len(self.span)

    def __getitem__(self, index: int) -> Picture:
        return self.store[self.span[index]]

    def __iter__(self) -> Iterator[Picture]:
        return (self.store[index] for index in self.span)

    def luma(self, index: int) -> np.ndarray:
        return self[index][0]

    def part(self, start: int, stop: int) -> "Shot":
        return replace(self, span=self.span[start:stop], vectors=self.vectors[start:stop])

    @cached_property
    def size(self) -> tuple[int, int]:
        height, width = self.luma(0).shape
        return width, height

    @property
    def bits(self) -> int:
        """Halvings down to working size."""
        return min(shrink_bits(*self.size, WORKING_AREA), MOST_HALVINGS)

    @property
    def large(self) -> bool:
        """Whether the frames are above working size."""
        return self.bits > 0

    @cached_property
    def working(self) -> "Shot":
        """The same frames at the size where motion, objects and modes are found."""
        if not self.large:
            return self
        store = FrameStore(*(-(-side >> self.bits) for side in self.size))
        for picture in ordered_map(
            lambda index: tuple(shrunk(p, self.bits) for p in self[index]), range(len(self)), self.threads
        ):
            store.append(picture)
        return Shot.of(store, [entry and shrunk_vectors(entry, self.bits) for entry in self.vectors], self.threads)
