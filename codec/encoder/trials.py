"""Quick trial encodes, and what they say of where sprites pay."""

import math
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from obvc.analysis.settings import Costs
from obvc.analysis.sprites.model import Scene
from obvc.bitstream.background import write_warps
from obvc.bitstream.masks import write_masks
from obvc.bitstream.segment import Segment
from obvc.core.distortion import squared_errors
from obvc.core.frames import Frames
from obvc.decoder.frames import reconstruct
from obvc.encoder.cost import Coding, Quality
from obvc.encoder.pieces import Piece
from obvc.encoder.resolution import at_best_resolution
from obvc.encoder.settings import EncoderSettings
from obvc.texture.framing import is_picture

PACKED_HEADER = 4  # bytes a picture that bitstream.units saves
SHORTEST_RUN = 12  # frames; fewer cannot repay a sprite
LEAST_SHOWINGS = 3  # frame pixels for each sprite pixel; with fewer, sprites are hopeless
# Light, boards and crowds change, and the layer must mend that wherever the camera turns. The coarser the quality,
# the less of it shows, and the longer a sprite serves.
SPRITE_LIFETIME = 450  # frames
LIFETIME_LEVEL = 33  # CRF, above which the lifetime doubles every 3 steps
STRIDE = 4  # frames between the places where a shot may be split
KEY_FRAME_SHARE = 0.7  # of a key frame's bits is lost by a split; the rest improves the frames after it
REORDERING = {"h264": 1, "hevc": 1, "av1": 32}  # frames that a picture's bits are spread over, for the order of coding


@dataclass(frozen=True, eq=False)
class Trial:
    """What each frame of a piece costs."""

    bits: np.ndarray  # without the sprites; in coding order, which is near enough
    errors: np.ndarray  # squared, with a column for each plane
    sprite_bits: np.ndarray  # of each sprite

    def of(self, span: range) -> "Trial":
        return replace(self, bits=self.bits[span.start : span.stop], errors=self.errors[span.start : span.stop])

    def costs(self, price: float) -> np.ndarray:
        """Returns each frame's bits, with its error converted at the price."""
        return self.bits + self.errors.sum(1) / price

    @property
    def total_bits(self) -> float:
        return float(self.bits.sum() + self.sprite_bits.sum())

    @property
    def luma_error(self) -> float:
        return float(self.errors[:, 0].sum()) + 1


def frame_bits(segment: Segment) -> np.ndarray:
    """Returns the bits of the layer, shared out among the frames."""
    sizes = [len(unit) - PACKED_HEADER for unit in segment.layer if is_picture(segment.texture, unit)]
    totals = np.append(0, 8.0 * np.cumsum(sizes))
    bits = np.diff(np.interp(np.linspace(1, len(sizes), segment.frames), np.arange(len(totals)), totals), prepend=0)
    for start in range(1, len(bits), group := REORDERING[segment.texture]):
        bits[start : start + group] = bits[start : start + group].mean()
    return bits.clip(1)


def trial(piece: Piece, coding: Coding) -> Trial:
    """Codes a piece, and returns what each frame and sprite costs."""
    segment = piece.code(coding)
    bits = frame_bits(segment)
    sprites = []
    if segment.background and segment.masks is not None:
        bits += 8 * (len(write_warps(segment.background)) + len(write_masks(segment.masks))) / len(bits)
        sprites = [8 * sum(map(len, sprite.units)) for sprite in segment.background.sprites]
    errors = squared_errors(piece.frames, reconstruct(segment, *piece.frames.size, piece.frames.threads))
    return Trial(bits, errors, np.array(sprites))


def sprite_bits(scene: Scene, candidate: Trial, places: np.ndarray) -> np.ndarray:
    """Returns for each first and last place the bits of the sprites that the frames between them need."""
    total = np.zeros((len(places), len(places)))
    for model, bits in zip(scene.models, candidate.sprite_bits):
        used = np.searchsorted(model.numbers, places) / len(model.numbers)
        share = (used[None] - used[:, None]).clip(0)
        views = max(np.prod(model.size) / np.prod(scene.frames.size), 1.0)
        total += bits * (share > 0) * (1 + (views - 1) * share) / views  # any frame needs one view's worth
    return total


def best_run(scene: Scene, candidate: Trial, plain: Trial, price: float) -> tuple[range, float]:
    """Returns the run of frames that gains most from sprites, and the share of its plain bits that it saves."""
    count = len(scene.frames)
    gains = np.append(0, np.cumsum(plain.costs(price) - candidate.costs(price)))
    places = np.unique(np.append(np.arange(0, count, STRIDE), count))
    savings = gains[places][None] - gains[places][:, None] - sprite_bits(scene, candidate, places)
    savings[1:] -= candidate.bits[0]  # a later start needs its own first picture
    savings[:, :-1] -= KEY_FRAME_SHARE * plain.bits[:STRIDE].max()  # and plain coding needs one after an early end
    savings[places[None] - places[:, None] < min(SHORTEST_RUN, count)] = -np.inf
    first, last = np.unravel_index(savings.argmax(), savings.shape)
    run = range(places[first], places[last])
    return run, float(savings[first, last]) / plain.of(run).total_bits


def costs_for(frames: Frames, settings: EncoderSettings, quality: Quality) -> Costs:
    """Returns what analysis may know of coding."""
    lifetime = SPRITE_LIFETIME * max(2 ** ((quality.level - LIFETIME_LEVEL) / 3), 1)
    quality = quality.shrunk(frames.bits)

    def scene_bits(scene: Scene) -> float:
        result = trial(settings.mode.piece(scene), Coding.for_trial(quality))
        return float(result.costs(quality.price).sum() + result.sprite_bits.sum())

    resizes = settings.tries_resolutions and not frames.large  # large frames hold detail that trials do not see
    best_resolution = partial(at_best_resolution, quality=quality) if resizes else None
    return Costs(
        quality.price,
        lifetime if settings.mode.tunes_sprites else math.inf,
        best_resolution,
        scene_bits if settings.tries_partitions else None,
    )
