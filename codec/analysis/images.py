"""The image operations that analysis shares."""

import cv2
import numpy as np

from obvc.core.picture import Picture


def shrunk(plane: np.ndarray, halvings: int) -> np.ndarray:
    """Returns the means of squares of 2**bits pixels. Odd sizes round up."""
    for _ in range(halvings):
        if plane.shape[0] % 2 or plane.shape[1] % 2:
            plane = cv2.copyMakeBorder(plane, 0, plane.shape[0] % 2, 0, plane.shape[1] % 2, cv2.BORDER_REPLICATE)
        plane = cv2.resize(plane, None, fx=0.5, fy=0.5, interpolation=cv2.INTER_AREA)
    return plane


def packed(picture: Picture, halvings: int) -> np.ndarray:
    """Returns Y, U and V as the channels of one image, shrunk by 2**bits."""
    luma = shrunk(picture[0], halvings)
    if halvings:
        return cv2.merge([luma, *(shrunk(plane, halvings - 1) for plane in picture[1:])])
    return cv2.merge([luma, *(cv2.resize(p, None, fx=2, fy=2)[: len(luma), : luma.shape[1]] for p in picture[1:])])


def pulled(image: np.ndarray, out_to_image: np.ndarray, size: tuple[int, int], extend: bool = False) -> np.ndarray:
    """Returns a view of the image through a homography. Outside it lie zeros or, with `extend`, its edges."""
    border = cv2.BORDER_REPLICATE if extend else cv2.BORDER_CONSTANT
    return cv2.warpPerspective(
        image, out_to_image, size, flags=cv2.INTER_LINEAR | cv2.WARP_INVERSE_MAP, borderMode=border
    )


def stretching(x: float, y: float) -> np.ndarray:
    """Returns the homography from a picture to a copy that is so many times as wide and as high."""
    return np.array([[x, 0, (x - 1) / 2], [0, y, (y - 1) / 2], [0, 0, 1]])


def enlargement(halvings: int) -> np.ndarray:
    """Returns the homography from a picture shrunk by 2**bits to the whole one."""
    return stretching(2.0**halvings, 2.0**halvings)


def rescaled(homographies: np.ndarray, halvings: int) -> np.ndarray:
    """Returns the same motion between pictures 2**bits times as large."""
    return enlargement(halvings) @ homographies @ enlargement(-halvings)
