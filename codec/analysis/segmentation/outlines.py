"""Masks at their best: outlines that follow the objects' edges and hold steady over time."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from functools import partial
from itertools import groupby, islice

import cv2
import numpy as np

from obvc.analysis.images import packed, shrunk
from obvc.analysis.segmentation.detection import CHANNEL_WEIGHTS, SQUARE, error_image
from obvc.analysis.segmentation.edges import object_chance
from obvc.analysis.segmentation.evidence import object_chances
from obvc.analysis.segmentation.flow import Flow
from obvc.analysis.sprites.model import Model, Scene
from obvc.core.frames import halvings_for
from obvc.core.parallel import ordered_map
from obvc.core.picture import enlarged

OUTLINE_AREA = 600_000  # pixels; larger frames are halved until they fit, and their outlines enlarged
EVIDENCE_AREA = 30_000  # pixels at which the evidence is weighed
RUN_FRAMES = 120  # that are weighed together, at most
OBJECT_CHANCE = 0.36  # below a half, because steadying wears an object's edges down
TOO_SMALL = 40  # pixels at the size of the evidence; flow does not see a smaller object
PARALLAX_ERROR = 9  # grey levels; a sprite whose usual error is larger makes up small objects


@dataclass(frozen=True, eq=False)
class Guess:
    """What the sprite alone says of a frame."""

    luma: np.ndarray
    chance: np.ndarray  # 0 to 255
    small_image: np.ndarray  # this and the next are at the size of the evidence
    small_error: np.ndarray


def guesses(scene: Scene, bits: int, further: int) -> Iterator[Guess]:
    """Yields a guess for each frame, shrunk by 2**bits, and by 2**further more for the evidence."""
    places = {frame: (model, index) for model in scene.models for index, frame in enumerate(model.numbers.tolist())}
    usable = cv2.erode(shrunk(scene.usable, bits), SQUARE) == 255

    def guess(model: Model, frame: int) -> Guess:
        image = packed(scene.frames[frame], bits)
        background = packed(model.view(places[frame][1]), bits)
        found = enlarged(scene.masks[frame], scene.cell_log2 - bits, image.shape)
        chance = object_chance(image, background, error_image(image, background) * usable, found)
        small = shrunk(image, further)
        error = cv2.transform(cv2.absdiff(small, shrunk(background, further)).astype(np.float32), CHANNEL_WEIGHTS)
        error *= shrunk(usable.astype(np.float32), further)
        return Guess(image[..., 0].copy(), (255 * chance).astype(np.uint8), small, error)

    for model, frames in groupby(range(len(scene.frames)), lambda frame: places[frame][0]):
        yield from ordered_map(partial(guess, model.reopened()), frames, scene.frames.threads)


def small_objects(chance: np.ndarray, largest: int) -> np.ndarray:
    """Marks the regions of a guess that have at most so many pixels."""
    _, labels, stats, _ = cv2.connectedComponentsWithStats((chance > 127).view(np.uint8))
    return (stats[:, cv2.CC_STAT_AREA] <= largest)[labels] & (labels > 0)


def refined(run: list[Guess], further: int, threads: int) -> Iterator[np.ndarray]:
    """Yields for each guess a chance that also rests on motion and on the other frames."""
    flow_bits = max(further - 1, 0)
    flow = Flow([shrunk(guess.luma, flow_bits) for guess in run], further - flow_bits, threads)
    found = np.array([shrunk(guess.chance, further) for guess in run]) / np.float32(255)
    errors = np.array([guess.small_error for guess in run])
    chances, agreement = object_chances(np.array([guess.small_image for guess in run]), errors, found, flow, threads)
    sprite_fits = np.quantile(errors, 0.7) < PARALLAX_ERROR
    for guess, chance, coarse in zip(run, chances, found):
        own = guess.chance / np.float32(255)
        detail = own - grown(coarse, further, own.shape)  # the sprite's edges are sharp, as far as it can be believed
        chance = grown(chance, further, own.shape) + agreement * detail
        yield np.maximum(chance, small_objects(guess.chance, TOO_SMALL << 2 * further)) if sprite_fits else chance


def grown(plane: np.ndarray, bits: int, shape: tuple[int, ...]) -> np.ndarray:
    """Undoes `shrunk`, by interpolation."""
    return cv2.resize(plane, None, fx=1 << bits, fy=1 << bits)[: shape[0], : shape[1]]


def outlines(scene: Scene) -> Iterator[np.ndarray]:
    """Yields a boolean mask for each frame, at its size. Masks that the user has given stay as they are."""
    frames = scene.frames
    if all(each.given and each.given.coded for each in frames.importance):
        yield from (each.given.mask() for each in frames.importance if each.given)
        return
    bits = halvings_for(*frames.size, OUTLINE_AREA)
    further = halvings_for(*frames.size, EVIDENCE_AREA) - bits
    remaining = guesses(scene, bits, further)
    for run in np.array_split(range(len(frames)), -(-len(frames) // RUN_FRAMES)):
        for chance in refined(list(islice(remaining, len(run))), further, frames.threads):
            yield grown(chance, bits, frames.size[::-1]) > OBJECT_CHANCE


def window_outlines(scenes: Iterable[Scene], count: int, size: tuple[int, int]) -> Iterator[np.ndarray]:
    """Yields a mask for each of a window's frames. It is empty where analysis found no scene."""
    done = 0
    for scene in scenes:
        yield from (np.zeros(size[::-1], bool) for _ in range(done, scene.frames.span.start))
        yield from outlines(scene)
        done = scene.frames.span.stop
    yield from (np.zeros(size[::-1], bool) for _ in range(done, count))
