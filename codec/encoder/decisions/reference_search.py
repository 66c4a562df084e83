"""Decides by rate and distortion whether a sprite builds on one from the reference store."""

import math
from dataclasses import dataclass, replace

import cv2
import numpy as np

from obvc.analysis.enlarging import VIEW_SHARE
from obvc.analysis.reprojection import reprojected
from obvc.analysis.scenes import sprite_room
from obvc.analysis.settings import AnalysisSettings
from obvc.analysis.sprites.model import Model, Scene
from obvc.bitstream import limits
from obvc.bitstream.background import Background, Sprite
from obvc.bitstream.sprite_chunk import write_sprite
from obvc.core.frames import spread
from obvc.decoder.prediction import Predictor
from obvc.decoder.references import rests_within_limits
from obvc.encoder.coding import Coding
from obvc.encoder.reference_store import ReferenceSprite
from obvc.encoder.sprites import code_sprite

WORTH = 0.7  # of a sprite's error reaches the frames; the layer mends the rest
TRIES = 3  # earlier sprites of the camera that are looked at, until one meets the model
SAMPLE_FRAMES = 12


def sprite_cost(scene: Scene, model: Model, coding: Coding) -> tuple[float, int]:
    """Returns what the sprite costs in bits, with the error of its frames; and its bytes alone."""
    sprite, picture = code_sprite(scene, model, coding)
    background = Background((sprite,), np.zeros(len(model.numbers), int))
    predictor = Predictor(background, lambda _: picture, *model.frame_size)
    errors = [
        cv2.norm(
            scene.frames.luma(model.numbers[at]), predictor.luma(at), cv2.NORM_L2SQR, scene.weights(model.numbers[at])
        )
        for at in spread(np.arange(len(model.numbers)), SAMPLE_FRAMES)
    ]
    size = len(write_sprite(sprite))
    return 8 * size + WORTH * float(np.mean(errors)) * len(model.numbers) / coding.quality.lambda_, size


@dataclass(frozen=True, eq=False)
class ReferenceSearch:
    """Puts the sprites of one scene on earlier ones of its camera."""

    scene: Scene
    earlier: list[ReferenceSprite]
    coding: Coding  # of trials
    analysis: AnalysisSettings

    def best(self, model: Model) -> tuple[Model, float]:
        """Returns the model, on a reference if that is cheaper, and the bits that this gains."""
        views = self.analysis.effort.views // (VIEW_SHARE if self.scene.frames.is_downscaled else 1)
        allowed = limits.sprite_area_for(len(model.numbers), math.prod(model.frame_size))
        room = min(allowed, sprite_room(model.frame_size, self.analysis))
        for kept in self.earlier[:TRIES]:
            other = reprojected(self.scene, model, kept.decoded(), room, views)
            if (
                other
                and other.reference
                and rests_within_limits(Sprite(0, other.size[0], other.size[1], (), (), reference=other.reference))
            ):
                (alone, size), (based, based_size) = (
                    sprite_cost(self.scene, each, self.coding) for each in (model, other)
                )
                if based < alone:
                    return replace(
                        other, reference=replace(other.reference, saved=max(size - based_size, 0))
                    ), alone - based
                break
        return model, 0.0

    def reusing(self, most: int) -> tuple[Scene, float]:
        """Returns the scene with up to `most` sprites on references, and the bits that this gains."""
        pairs = [self.best(model) if index < most else (model, 0.0) for index, model in enumerate(self.scene.models)]
        return replace(self.scene, models=[model for model, _ in pairs]), sum(gain for _, gain in pairs)
