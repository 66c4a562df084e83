"""Masks at their best: outlines that follow the objects' edges and hold steady over time."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import partial
from itertools import chain, groupby

import cv2
import numpy as np

from ..parallel import ordered_map
from ..picture import enlarged
from ..shot import Shot, packed, shrink_bits, shrunk
from ..sprites.model import Model, Scene
from .detection import SQUARE, error_image
from .edges import object_chance

OUTLINE_AREA = 600_000  # pixels; larger frames are halved until they fit, and their outlines enlarged
NEIGHBOUR_WEIGHT = 0.8  # against 1 for the frame itself, where optical flow matches well
MATCH_SCALE = 12.0  # grey levels of mismatch that halve that weight


@dataclass(frozen=True, eq=False)
class Guess:
    luma: np.ndarray
    chance: np.ndarray


def guesses(shot: Shot, scene: Scene, bits: int) -> Iterator[Guess]:
    places = {frame: (model, index) for model in scene.models for index, frame in enumerate(model.frames.tolist())}
    usable = cv2.erode(shrunk(scene.usable, bits), SQUARE) == 255

    def guess(model: Model, frame: int) -> Guess:
        image, background = packed(shot[frame], bits), packed(model.view(places[frame][1]), bits)
        found = enlarged(scene.masks[frame], scene.cell_bits - bits, image.shape)
        return Guess(
            image[..., 0].copy(), object_chance(image, background, error_image(image, background) * usable, found)
        )

    for model, frames in groupby(range(len(shot)), lambda frame: places[frame][0]):
        yield from ordered_map(partial(guess, model.reopened()), frames, shot.threads)


def steadied(own: Guess, neighbours: list[Guess]) -> np.ndarray:
    """A vote with the neighbouring frames, whose masks are carried over by optical flow."""
    total, weight = own.chance.copy(), np.ones_like(own.chance)
    grid = np.indices(own.luma.shape[::-1], np.float32).T
    for other in neighbours:
        places = cv2.DISOpticalFlow.create(cv2.DISOPTICAL_FLOW_PRESET_FAST).calc(own.luma, other.luma, None) + grid
        luma, chance = (cv2.remap(image, places, None, cv2.INTER_LINEAR) for image in (other.luma, other.chance))
        trust = NEIGHBOUR_WEIGHT / (
            1 + np.square(cv2.blur(cv2.absdiff(own.luma, luma), (3, 3)) / np.float32(MATCH_SCALE))
        )
        total += trust * chance
        weight += trust
    return total / weight


def with_neighbours(items: Iterator[Guess]) -> Iterator[tuple[Guess, list[Guess]]]:
    before, own = None, next(items)
    for after in chain(items, [None]):
        yield own, [other for other in (before, after) if other]
        before, own = own, after or own


def outlines(shot: Shot, scene: Scene) -> Iterator[np.ndarray]:
    """A boolean mask for each frame, at its size."""
    bits = shrink_bits(*shot.size, OUTLINE_AREA)
    for chance in ordered_map(lambda job: steadied(*job), with_neighbours(guesses(shot, scene, bits)), shot.threads):
        yield cv2.resize(chance, None, fx=1 << bits, fy=1 << bits)[: shot.size[1], : shot.size[0]] > 0.5
