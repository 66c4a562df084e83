"""What the ways into a scene cost, which a trial with one key frame does not show."""

from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from obvc.core.frames import Frames
from obvc.encoder.coding import Quality
from obvc.encoder.decisions.key_sprites import EntryCosts, key_runs
from obvc.encoder.decisions.trial import Trial

KEY_SPRITE_SHARE = 0.67  # of a key frame; where a key sprite leaves less to pay, the camera hardly moves
MOST_SAMPLED = 16  # segments


@dataclass(frozen=True)
class Entries:
    """The segments that a scene will be cut into."""

    count: int = 1
    plain_share: float = 1  # of a key frame's bits that each pays in plain coding, where key sprites may help
    has_neighbours: bool = False  # whether other windows may share a key sprite with it

    @classmethod
    def of(cls, frames: Frames, keyint: float, quality: Quality) -> "Entries":
        """Returns the segments of frames at full size, given the seconds that each lasts at most, or 0."""
        count = -(-len(frames) // max(round(keyint * quality.rate), 1)) if keyint else 1
        if count == 1:
            return cls()
        costs = EntryCosts(frames.size, quality.lambda_)
        sampled = min(count, MOST_SAMPLED)  # very short segments are taken together
        edges = np.linspace(0, len(frames), sampled + 1).astype(int).tolist()
        share = key_runs(costs, np.array([costs.background(frames.part(*span)) for span in pairwise(edges)]))[1]
        return cls(count, max(share * sampled - 1, 0) / (sampled - 1))  # the trial has paid for the first

    @property
    def suit_key_sprites(self) -> bool:
        return self.plain_share < KEY_SPRITE_SHARE

    def added(self, candidate: Trial, plain: Trial) -> tuple[Trial, Trial]:
        return candidate.with_entries(self.count), plain.with_entries(self.count, self.plain_share)


ONE_ENTRY = Entries()
