"""A ball in a large frame is too small for the masks. It shows as a brief, strong error with quiet all round it."""

import cv2
import numpy as np

LEAST_ERROR = 12_000  # squared grey levels in a block: 10 pixels that are off by 35
CONTRAST = 4  # times the error of the same block before and after, and of any other flash near it
PASSAGE = 4  # frames within which a small object has left a block
RING = np.pad(np.zeros((3, 3), np.uint8), 1, constant_values=1)
MOST_BLOCKS = 8  # a frame; more are rain or noise
OFFSET = -10  # quantiser steps


def small_object_offsets(errors: np.ndarray) -> np.ndarray:
    """Returns quantiser offsets for each frame's blocks, from their squared errors.

    Its block keeps its offset for some frames on both sides, or the copies that motion compensation leaves stay.
    """
    padded = np.pad(errors, ((PASSAGE, PASSAGE), (0, 0), (0, 0)), "reflect")
    flashes = errors * (errors > CONTRAST * np.maximum(padded[: len(errors)], padded[-len(errors) :]))
    offsets = np.zeros(errors.shape, np.int8)
    for index, flash in enumerate(flashes):
        found = (flash > LEAST_ERROR) & (flash > CONTRAST * cv2.dilate(flash, RING))
        if np.count_nonzero(found) <= MOST_BLOCKS:
            offsets[max(index - PASSAGE, 0) : index + PASSAGE + 1, found] = OFFSET
    return offsets
