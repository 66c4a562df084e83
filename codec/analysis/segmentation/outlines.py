"""Masks at their best: outlines that follow the objects' edges and hold steady over time."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from functools import partial
from itertools import chain, groupby

import cv2
import numpy as np

from obvc.analysis.images import packed, shrunk
from obvc.analysis.segmentation.detection import SQUARE, error_image
from obvc.analysis.segmentation.edges import object_chance
from obvc.analysis.sprites.model import Model, Scene
from obvc.core.frames import shrink_bits
from obvc.core.parallel import ordered_map
from obvc.core.picture import enlarged

OUTLINE_AREA = 600_000  # pixels; larger frames are halved until they fit, and their outlines enlarged
NEIGHBOUR_WEIGHT = 0.8  # against 1 for the frame itself, where optical flow matches well
MATCH_SCALE = 12.0  # grey levels of mismatch that halve that weight


@dataclass(frozen=True, eq=False)
class Guess:
    luma: np.ndarray
    chance: np.ndarray


def guesses(scene: Scene, bits: int) -> Iterator[Guess]:
    """Yields each frame's own estimate of its objects, shrunk by 2**bits."""
    places = {frame: (model, index) for model in scene.models for index, frame in enumerate(model.numbers.tolist())}
    usable = cv2.erode(shrunk(scene.usable, bits), SQUARE) == 255

    def guess(model: Model, frame: int) -> Guess:
        image = packed(scene.frames[frame], bits)
        background = packed(model.view(places[frame][1]), bits)
        found = enlarged(scene.masks[frame], scene.cell_bits - bits, image.shape)
        return Guess(
            image[..., 0].copy(), object_chance(image, background, error_image(image, background) * usable, found)
        )

    for model, frames in groupby(range(len(scene.frames)), lambda frame: places[frame][0]):
        yield from ordered_map(partial(guess, model.reopened()), frames, scene.frames.threads)


def steadied(own: Guess, neighbours: list[Guess]) -> np.ndarray:
    """Returns a vote with the neighbouring frames, whose masks are carried over by optical flow."""
    total = own.chance.copy()
    weight = np.ones_like(own.chance)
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
    """Yields each item with those just before and after it."""
    before = None
    own = next(items)
    for after in chain(items, [None]):
        yield own, [other for other in (before, after) if other]
        before = own
        own = after or own


def outlines(scene: Scene) -> Iterator[np.ndarray]:
    """Yields a boolean mask for each frame, at its size."""
    bits = shrink_bits(*scene.frames.size, OUTLINE_AREA)
    for chance in ordered_map(lambda job: steadied(*job), with_neighbours(guesses(scene, bits)), scene.frames.threads):
        yield cv2.resize(chance, None, fx=1 << bits, fy=1 << bits)[: scene.frames.size[1], : scene.frames.size[0]] > 0.5


def window_outlines(scenes: Iterable[Scene], count: int, size: tuple[int, int]) -> Iterator[np.ndarray]:
    """Yields a mask for each of a window's frames. It is empty where analysis found no scene."""
    done = 0
    for scene in scenes:
        yield from (np.zeros(size[::-1], bool) for _ in range(done, scene.frames.span.start))
        yield from outlines(scene)
        done = scene.frames.span.stop
    yield from (np.zeros(size[::-1], bool) for _ in range(done, count))
