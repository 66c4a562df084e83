"""Which frames of a shot are cheaper with sprites, judged from quick trial encodes."""

from dataclasses import dataclass

import numpy as np

from ..bitstream.background import write_warps
from ..bitstream.masks import write_masks
from ..quality import squared_errors
from ..reconstruction.frames import reconstruct
from ..texture.framing import is_picture
from .cost import Quality
from .segments import Piece, code_piece

PACKED_HEADER = 4  # bytes a picture that bitstream.units saves
SHORTEST_RUN = 12  # frames; fewer cannot repay a sprite
STRIDE = 4  # frames between the places where a shot may be split
KEY_FRAME_SHARE = 0.7  # of a key frame's bits is lost by a split; the rest improves the frames after it


@dataclass(frozen=True, eq=False)
class Trial:
    """Costs in bits, with distortion converted at the going price."""

    costs: np.ndarray  # a frame, without the sprites
    bits: np.ndarray  # a frame, in coding order, which is near enough
    sprite_bits: np.ndarray  # a sprite


def trial(piece: Piece, quality: Quality) -> Trial:
    segment = code_piece(piece, "h264", "trial", quality)
    bits = 8 * np.array([len(unit) - PACKED_HEADER for unit in segment.layer if is_picture("h264", unit)], float)
    sprites, bits = [], bits[-len(piece.shot) :]
    if segment.background and segment.masks is not None:
        bits += 8 * (len(write_warps(segment.background)) + len(write_masks(segment.masks))) / len(bits)
        sprites = [8 * sum(map(len, sprite.units)) for sprite in segment.background.sprites]
    errors = squared_errors(piece.shot, reconstruct(segment, *piece.shot.size, piece.shot.threads))
    return Trial(bits + errors.sum(1) / quality.price, bits, np.array(sprites))


def sprite_bits(piece: Piece, candidate: Trial, places: np.ndarray) -> np.ndarray:
    """For each first and last place, the bits of the sprites that the frames between them need."""
    assert piece.scene
    total = np.zeros((len(places), len(places)))
    for model, bits in zip(piece.scene.models, candidate.sprite_bits):
        used = np.searchsorted(model.frames, places) / len(model.frames)
        share, views = (used[None] - used[:, None]).clip(0), max(np.prod(model.size) / np.prod(piece.shot.size), 1.0)
        total += bits * (share > 0) * (1 + (views - 1) * share) / views  # any frame needs one view's worth
    return total


def best_run(piece: Piece, candidate: Trial, plain: Trial) -> tuple[range, float, float]:
    """The run of frames that gains most from sprites, the bits that it saves, and the bits that it takes plain."""
    count, span = len(piece.shot), slice(piece.shot.span.start, piece.shot.span.stop)
    gains, plain_bits = np.append(0, np.cumsum(plain.costs[span] - candidate.costs)), plain.bits[span]
    places = np.unique(np.append(np.arange(0, count, STRIDE), count))
    savings = gains[places][None] - gains[places][:, None] - sprite_bits(piece, candidate, places)
    savings[1:] -= candidate.bits[0]  # a later start needs its own first picture
    savings[:, :-1] -= KEY_FRAME_SHARE * plain_bits[:STRIDE].max()  # and plain coding needs one after an early end
    savings[places[None] - places[:, None] < min(SHORTEST_RUN, count)] = -np.inf
    first, last = np.unravel_index(savings.argmax(), savings.shape)
    return (
        range(places[first], places[last]),
        float(savings[first, last]),
        plain_bits[places[first] : places[last]].sum(),
    )
