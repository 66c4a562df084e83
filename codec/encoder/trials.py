"""Which frames of a shot are cheaper with sprites, judged from quick trial encodes."""

from dataclasses import dataclass
from functools import partial

import numpy as np

from obvc.analysis.settings import Costs
from obvc.analysis.sprites.model import Scene
from obvc.bitstream.background import write_warps
from obvc.bitstream.masks import write_masks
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
STRIDE = 4  # frames between the places where a shot may be split
KEY_FRAME_SHARE = 0.7  # of a key frame's bits is lost by a split; the rest improves the frames after it


@dataclass(frozen=True, eq=False)
class Trial:
    """Costs in bits, with distortion converted at the going price."""

    costs: np.ndarray  # a frame, without the sprites
    bits: np.ndarray  # a frame, in coding order, which is near enough
    sprite_bits: np.ndarray  # a sprite


def trial(piece: Piece, quality: Quality) -> Trial:
    """Codes a piece quickly, and returns what each frame and sprite costs."""
    segment = piece.code(Coding.for_trial(quality))
    bits = 8 * np.array([len(unit) - PACKED_HEADER for unit in segment.layer if is_picture("h264", unit)], float)
    sprites = []
    bits = bits[-len(piece.frames) :]
    if segment.background and segment.masks is not None:
        bits += 8 * (len(write_warps(segment.background)) + len(write_masks(segment.masks))) / len(bits)
        sprites = [8 * sum(map(len, sprite.units)) for sprite in segment.background.sprites]
    errors = squared_errors(piece.frames, reconstruct(segment, *piece.frames.size, piece.frames.threads))
    return Trial(bits + errors.sum(1) / quality.price, bits, np.array(sprites))


def sprite_bits(scene: Scene, candidate: Trial, places: np.ndarray) -> np.ndarray:
    """Returns for each first and last place the bits of the sprites that the frames between them need."""
    total = np.zeros((len(places), len(places)))
    for model, bits in zip(scene.models, candidate.sprite_bits):
        used = np.searchsorted(model.numbers, places) / len(model.numbers)
        share = (used[None] - used[:, None]).clip(0)
        views = max(np.prod(model.size) / np.prod(scene.frames.size), 1.0)
        total += bits * (share > 0) * (1 + (views - 1) * share) / views  # any frame needs one view's worth
    return total


def best_run(scene: Scene, candidate: Trial, plain: Trial) -> tuple[range, float, float]:
    """Returns the run of frames that gains most from sprites, the bits that it saves, and its bits when plain."""
    count = len(scene.frames)
    span = slice(scene.frames.span.start, scene.frames.span.stop)
    gains = np.append(0, np.cumsum(plain.costs[span] - candidate.costs))
    plain_bits = plain.bits[span]
    places = np.unique(np.append(np.arange(0, count, STRIDE), count))
    savings = gains[places][None] - gains[places][:, None] - sprite_bits(scene, candidate, places)
    savings[1:] -= candidate.bits[0]  # a later start needs its own first picture
    savings[:, :-1] -= KEY_FRAME_SHARE * plain_bits[:STRIDE].max()  # and plain coding needs one after an early end
    savings[places[None] - places[:, None] < min(SHORTEST_RUN, count)] = -np.inf
    first, last = np.unravel_index(savings.argmax(), savings.shape)
    return (
        range(places[first], places[last]),
        float(savings[first, last]),
        plain_bits[places[first] : places[last]].sum(),
    )


def costs_for(frames: Frames, settings: EncoderSettings, quality: Quality) -> Costs:
    """Returns what analysis may know of coding. `quality` is for the working size of these frames."""

    def scene_bits(scene: Scene) -> float:
        result = trial(settings.mode.piece(scene), quality)
        return float(result.costs.sum() + result.sprite_bits.sum())

    resizes = settings.tries_resolutions and not frames.large  # large frames hold detail that trials do not see
    best_resolution = partial(at_best_resolution, quality=quality) if resizes else None
    return Costs(quality.price, best_resolution, scene_bits if settings.tries_partitions else None)
