"""What analysis is told: how to work, and what bits cost."""

import math
from collections.abc import Callable
from dataclasses import dataclass

from obvc.analysis.motion.methods import METHODS, Method
from obvc.analysis.segmentation.objects import mark_objects
from obvc.analysis.sprites.model import Model, Scene
from obvc.analysis.sprites.partition import Partition, optimal_partition


@dataclass(frozen=True)
class Effort:
    """How hard analysis works."""

    registration_halvings: int = 0  # frames are halved this often to register them
    samples: int = 17  # frames in the median of each place; at most 36
    rounds: int = 3  # of fitting sprite and warps: 1, or at least 3
    views: int = 120  # of each place, that the sprite is fitted to
    fields: int = 3  # most displacement fields for a sprite
    # Frame areas that a further sprite costs beyond its own, in detail sent twice. A rough fit is safer in small ones.
    sprite_fee: float = 3.5


@dataclass(frozen=True)
class AnalysisSettings:
    """The methods that analysis uses."""

    effort: Effort = Effort()
    motion: Method = METHODS["auto"]
    partition: Partition = optimal_partition
    sprite_cost: str = "area"  # see Rules
    sprite_buffer: int | None = None  # most macroblocks in a sprite
    sway_modes: int = 4  # for a mode that looks for sway
    mark_objects: Callable[[Scene, Model], None] = mark_objects
    last_fit: Callable[[Scene, Model, float], None] | None = None  # a further step for a sprite, given the lambda
    holds_still: bool = True  # whether a camera that hardly moves is taken to stand still


@dataclass(frozen=True)
class Costs:
    """What analysis needs to know about coding. Only `scene_bits` makes trial encodes."""

    lambda_: float  # the squared error that one bit is worth, at working size
    longest_sprite: float = math.inf  # frames of a moving camera after which a fresh sprite pays
    least_showings: float = 0  # frame pixels for each sprite pixel; a shot with fewer gets no scene
    scene_bits: Callable[[Scene], float] | None = None  # with it, other counts of sprites are tried
