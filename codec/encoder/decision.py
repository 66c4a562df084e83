"""Which frames of a shot are cheaper with sprites, judged from quick trial encodes."""

from dataclasses import dataclass

import numpy as np

from ..bitstream.background import write_warps
from ..bitstream.masks import write_masks
from ..bitstream.segment import Segment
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

    costs: np.ndarray  # a frame
    bits: np.ndarray  # a frame, in coding order, which is near enough
    segment: Segment


def trial(piece: Piece, quality: Quality) -> Trial:
    segment = code_piece(piece, "h264", "trial", quality)
    bits = 8 * np.array([len(unit) - PACKED_HEADER for unit in segment.layer if is_picture("h264", unit)], float)
    if segment.background and segment.masks is not None:
        bits += 8 * (len(write_warps(segment.background)) + len(write_masks(segment.masks))) / len(bits)
    errors = squared_errors(piece.shot, reconstruct(segment, *piece.shot.size, piece.shot.threads))
    return Trial(bits + errors.sum(1) / quality.price, bits, segment)


def sprite_bits(candidate: Trial, scene_seen: list[float], places: np.ndarray) -> np.ndarray:
    """For each first and last place, the bits of the sprites that the frames between them need."""
    background = candidate.segment.background
    assert background
    bits = np.zeros((len(places), len(places)))
    for index, (sprite, views) in enumerate(zip(background.sprites, scene_seen)):
        used = np.append(0, np.cumsum(background.shown == index))[places]
        share = (used[None] - used[:, None]).clip(0) / used[-1]
        # One view's worth is needed for any frame; the rest in proportion.
        bits += 8 * sum(map(len, sprite.units)) * (share > 0) * (1 + (views - 1) * share) / views
    return bits


def best_run(piece: Piece, candidate: Trial, plain: Trial, offset: int) -> tuple[range, float]:
    """The run of frames that gains most from sprites, and the bits that it saves. `offset` is the shot's place in `plain`."""
    assert piece.scene
    count = len(piece.shot)
    gains = np.append(0, np.cumsum(plain.costs[offset : offset + count] - candidate.costs))
    places = np.unique(np.append(np.arange(0, count, STRIDE), count))
    views = [max(np.prod(model.size) / np.prod(piece.shot.size), 1.0) for model in piece.scene.models]
    savings = gains[places][None] - gains[places][:, None] - sprite_bits(candidate, views, places)
    key_frame = KEY_FRAME_SHARE * plain.bits[offset : offset + STRIDE].max()
    savings[1:] -= candidate.bits[0]  # a later start needs its own first picture
    savings[:, :-1] -= key_frame  # and plain coding needs one after an early end
    savings[places[None] - places[:, None] < SHORTEST_RUN] = -np.inf
    first, last = np.unravel_index(savings.argmax(), savings.shape)
    return range(places[first], places[last]), float(savings[first, last])
