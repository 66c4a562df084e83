"""Scores a track: how likely it is a visitor, and not weather, light or a ghost.

A small neural network weighs the evidence. `obvc.tools.bench.fitting` fits it, and writes its weights.
"""

import json
import math
from functools import cache
from importlib.resources import files
from typing import NamedTuple

import cv2
import numpy as np

from obvc.analysis.tracking.blobs import Blob

WEIGHTS_FILE = "score_weights.json"
MOVED = 10  # grey levels by which a pixel changes between two views, if something moves in it
FROZEN = 0.2  # share of a track's contrast


class Sighting(NamedTuple):
    """What one view tells of a track that is alone in its blobs."""

    size: float  # logarithm of the side of a square of its area, as a share of the view's
    thickness: float  # likewise, of its area over its length
    solidity: float  # share of its box that it fills
    uprightness: float  # logarithm of its height over its width
    outline: float  # see Blob, also for the next three
    brightening: float
    pattern: float
    surprise: float
    unrest: float  # logarithm of the grey levels around it
    fit: float  # overlap with the box that was expected
    growth: float  # by how much the logarithm of its area has changed
    activity: float  # share of its pixels in which something moves
    company: float  # logarithm of the count of blobs that are new in this view
    camera: float  # from 0 for one that stands to 1


class Evidence:
    """Sums up the sightings of one track."""

    def __init__(self, size: tuple[int, ...], blob: Blob) -> None:
        self.size = size  # of the views
        self.sums = np.zeros(len(Sighting._fields))
        self.count = 0
        self.area = blob.area  # at the last sighting
        self.activity = 0.0  # likewise
        self.largest = self.height = 0  # the greatest area and height so far
        self.colour_sums = np.zeros((2, 3))  # weighted by area, since it became a candidate
        self.coloured = 0
        self.seconds = 0.0  # from the first sighting to the last
        self.travel = 0.0  # the furthest that it has been from its start, in pixels
        self.way = 0.0  # the sum of its steps
        self.fall = 0.0  # how far below its start it is
        self.contrast = 0  # the largest change of a pixel from one view to the next, or within a first view
        self.frozen = 0  # sightings without any change to speak of

    def add(self, blob: Blob, before: np.ndarray, unrest: float, fit: float, newcomers: int, camera: float) -> None:
        """Takes a sighting. `before` is the image of the view before."""
        change = cv2.absdiff(blob.pixels[..., 0], before[blob.place][..., 0])
        largest_change = int(change.max())
        is_there_at_first = self.count == largest_change == 0
        self.contrast = max(self.contrast, int(np.ptp(blob.pixels[..., 0])) if is_there_at_first else largest_change)
        self.frozen += largest_change < FROZEN * self.contrast
        side = math.sqrt(math.prod(self.size))
        self.activity = np.count_nonzero(change & blob.mask > MOVED) / blob.area
        self.sums += Sighting(
            size=math.log(math.sqrt(blob.area) / side),
            thickness=math.log(blob.area / max(blob.mask.shape) / side),
            solidity=blob.area / blob.mask.size,
            uprightness=math.log(len(blob.mask) / blob.mask.shape[1]),
            outline=blob.outline,
            brightening=blob.brightening,
            pattern=blob.pattern,
            surprise=blob.surprise,
            unrest=math.log1p(max(unrest, 0)),
            fit=fit,
            growth=abs(math.log(blob.area / self.area)),
            activity=self.activity,
            company=math.log1p(newcomers),
            camera=camera,
        )
        self.count += 1
        self.area = blob.area
        self.largest = max(self.largest, blob.area)
        self.height = max(self.height, len(blob.mask))

    def add_colours(self, blob: Blob) -> None:
        self.colour_sums += blob.area * blob.colours
        self.coloured += blob.area

    @property
    def colours(self) -> np.ndarray:
        return self.colour_sums / self.coloured

    @property
    def usual_surprise(self) -> float:
        return float(self.sums[Sighting._fields.index("surprise")]) / self.count

    def features(self) -> np.ndarray:
        means = Sighting(*self.sums / self.count)
        side = math.sqrt(math.prod(self.size))
        size = side * math.exp(means.size)
        whole = (
            math.log(self.seconds + 0.1),
            math.log(self.count),
            math.log1p(self.travel / size),
            math.log(self.travel / side + 0.01),
            math.log(self.travel / size / (self.seconds + 0.1) + 0.3),  # its sizes a second
            math.log((self.way + size) / (self.travel + size)),  # a branch goes to and fro
            self.fall / (self.travel + size),
            math.log(math.sqrt(self.largest) / side),
        )
        return np.array([*means, *whole])


class Network(NamedTuple):
    """One hidden layer, between features and a probability."""

    hidden: np.ndarray  # a column for each unit; the last row is the bias
    output: np.ndarray  # likewise

    def scores(self, features: np.ndarray) -> np.ndarray:
        units = np.tanh(features @ self.hidden[:-1] + self.hidden[-1])
        return (1 + np.tanh((units @ self.output[:-1] + self.output[-1]) / 2)) / 2


@cache
def fitted_network() -> Network:
    weights = json.loads(files(__package__).joinpath(WEIGHTS_FILE).read_text("utf-8"))
    return Network(np.array(weights["hidden"]), np.array(weights["output"]))
