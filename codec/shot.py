"""A run of frames, with the reduced copies that analysis works on."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import cv2
import numpy as np

from .picture import Picture
from .video.vectors import Vectors

WORKING_AREA = 150_000  # pixels; larger frames are halved until they fit, for motion and masks


def shrink_bits(width: int, height: int, area: int = WORKING_AREA) -> int:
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


@dataclass(frozen=True, eq=False)
class Shot:
    store: Sequence[Picture]
    span: range  # of the store
    small: Sequence[np.ndarray]  # luma at working size
    vectors: Sequence[Vectors | None]  # the source's own
    threads: int

    @classmethod
    def of(cls, store: Sequence[Picture], vectors: Sequence[Vectors | None] = (), threads: int = 1) -> "Shot":
        bits = shrink_bits(*store[0][0].shape[::-1])
        small = [shrunk(picture[0], bits) for picture in store]
        return cls(store, range(len(store)), small, vectors or [None] * len(store), threads)

    def __len__(self) -> int:
        return len(self.span)

    def __getitem__(self, index: int) -> Picture:
        return self.store[self.span[index]]

    def __iter__(self) -> Iterator[Picture]:
        return (self.store[index] for index in self.span)

    def part(self, start: int, stop: int) -> "Shot":
        cut = slice(start, stop)
        return replace(self, span=self.span[cut], small=self.small[cut], vectors=self.vectors[cut])

    @cached_property
    def size(self) -> tuple[int, int]:
        height, width = self[0][0].shape
        return width, height

    @property
    def bits(self) -> int:
        return shrink_bits(*self.size)

    @property
    def small_size(self) -> tuple[int, int]:
        height, width = self.small[0].shape
        return width, height
