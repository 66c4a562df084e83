"""Optical flow between small frames, and what can be muxed along it."""

from collections.abc import Sequence

import cv2
import numpy as np

from obvc.analysis.images import shrunk
from obvc.core.parallel import ordered_map

FLOW_MISMATCH = 20.0  # grey levels that halve the trust in a vector
FLOW_DISAGREEMENT = 2.0  # pixels between the way there and the way back that do the same


def moved(image: np.ndarray, places: np.ndarray) -> np.ndarray:
    return cv2.remap(image, places, None, cv2.INTER_LINEAR, borderMode=cv2.BORDER_REPLICATE)


class Flow:
    """The flow from each frame to the one before it and the one after it."""

    def __init__(self, lumas: Sequence[np.ndarray], bits: int, threads: int) -> None:
        """The flow is measured on the planes as they are, and kept for planes shrunk by 2**bits."""
        self.count = len(lumas)

        def both_ways(index: int) -> dict[int, np.ndarray]:
            solver = cv2.DISOpticalFlow.create(cv2.DISOPTICAL_FLOW_PRESET_MEDIUM)
            steps = (step for step in (-1, 1) if 0 <= index + step < self.count)
            return {
                step: shrunk(solver.calc(lumas[index], lumas[index + step], None), bits) / (1 << bits) for step in steps
            }

        self.vectors = list(ordered_map(both_ways, range(self.count), threads))
        small = [shrunk(luma, bits) for luma in lumas]
        self.grid = np.ascontiguousarray(np.indices(small[0].shape[::-1], np.float32).T)
        self.trust = [{step: self.rate(small, index, step) for step in own} for index, own in enumerate(self.vectors)]

    def rate(self, lumas: list[np.ndarray], index: int, step: int) -> np.ndarray:
        """Returns how far each vector of a frame can be believed, from 0 to 1."""
        vectors = self.vectors[index][step]
        places = self.grid + vectors
        mismatch = cv2.blur(cv2.absdiff(lumas[index], moved(lumas[index + step], places)), (3, 3))
        disagreement = np.linalg.norm(vectors + moved(self.vectors[index + step][-step], places), axis=-1)
        return 1 / (1 + np.square(mismatch / np.float32(FLOW_MISMATCH)) + np.square(disagreement / FLOW_DISAGREEMENT))

    def paths(self, index: int, length: int) -> np.ndarray:
        """Returns how far each pixel has gone in each of up to `length` frames either way, as channels."""
        channels = [np.zeros_like(self.grid)] if self.count == 1 else []
        for step in (-1, 1):
            places = self.grid
            for count, other in enumerate(range(index, index + step * length, step), 1):
                if step not in self.vectors[other]:
                    break
                places = places + moved(self.vectors[other][step], places)
                channels.append((places - self.grid) / count**0.5)
        return np.dstack(channels)

    def steadied(self, maps: np.ndarray, memory: float) -> np.ndarray:
        """Returns each map's mean along its pixels' paths. A frame counts `memory` times as much as the nearer one."""
        own = np.stack([maps, np.ones_like(maps)], -1)
        totals = own.copy()
        for step, order in (-1, range(1, self.count)), (1, range(self.count - 2, -1, -1)):
            muxed = np.zeros_like(own[0])
            for index in order:
                muxed = moved(muxed + own[index + step], self.grid + self.vectors[index][step])
                muxed *= memory * self.trust[index][step][..., None]
                totals[index] += muxed
        return totals[..., 0] / totals[..., 1]
