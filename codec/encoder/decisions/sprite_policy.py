"""The one place that says where sprites are tried, and how thoroughly."""

from dataclasses import dataclass

from obvc.encoder.coding import GOOD_LEVEL
from obvc.encoder.decisions.entries import ONE_ENTRY, Entries
from obvc.encoder.decisions.rd_result import SHORTEST_RUN
from obvc.encoder.options import Options

LEAST_SHOWINGS = 3  # frame pixels for each sprite pixel; with fewer, sprites are hopeless
MANY_SEGMENTS = 4  # from which key frames outweigh what long-term references keep of a background
CHEAPLY_SAMPLED = 240  # frames, from which samples are no more than a fifth of them
SAMPLE_BIAS = 0.08  # by which samples underrate sprites as a rule
SAMPLE_DOUBT = 0.15  # and at times
CLEAR_SAVING = 0.25  # above which samples of small frames are believed
# Light, boards and crowds change, and the layer must mend that wherever the camera turns. The coarser the quality,
# the less of it shows, and the longer a sprite serves.
SPRITE_LIFETIME = 450  # frames
LIFETIME_LEVEL = 33  # CRF, above which the lifetime doubles every 3 steps


@dataclass(frozen=True)
class SpritePolicy:
    """Rules of thumb that spare the trials which sprites seldom win. A `level` is a CRF at 30 frames a second."""

    options: Options

    def tries_shot(
        self, frames: int, is_still: bool, is_downscaled: bool, level: float, entries: Entries = ONE_ENTRY
    ) -> bool:
        """Whether a shot is analysed for warped sprites at all."""
        if not self.options.chooses:
            return True
        if frames < SHORTEST_RUN:
            return False
        if (entries.count > 1 or entries.has_neighbours) and (is_still or entries.suit_key_sprites):
            return False  # a key sprite serves it better, with no analysis
        if is_still and self.options.profile.has_long_term_references:
            return False  # such a coder sends a still background once by itself, for less
        if self.options.tune == "objects" and not is_still:
            return True  # only a sprite can spare the background of a moving camera
        if self.options.effort.tries_all or not is_downscaled or level >= GOOD_LEVEL:
            return True
        if self.options.profile.has_long_term_references and entries.count < MANY_SEGMENTS:
            return False  # it keeps more of a large background's detail
        # Quick analysis cannot follow a moving camera closely enough, and has no time for the trial of a short shot.
        return self.options.effort.full_trials or (is_still and frames >= CHEAPLY_SAMPLED)

    @property
    def least_showings(self) -> float:
        """The frame pixels for each sprite pixel, below which a shot is given up once its sprites are laid out."""
        return LEAST_SHOWINGS if self.options.chooses else 0

    def screens_at_working_size(self, is_downscaled: bool, level: float) -> bool:
        """Whether a scene must first win with small frames, which hide the detail that sprites are good at."""
        if self.options.tune == "objects":  # small frames have no boxes to judge by
            return False
        return is_downscaled and self.options.profile.has_long_term_references and level >= GOOD_LEVEL

    def checks_final_effort(self, is_downscaled: bool, level: float) -> bool:
        """Whether a stretch is coded plain as it would be in the end. That gains most at a good quality."""
        return self.options.effort.full_trials and not is_downscaled and level < GOOD_LEVEL

    def samples_first(self, frames: int, is_downscaled: bool) -> bool:
        """Whether a scene is tried on samples before all its frames are."""
        is_hasty = not self.options.effort.full_trials and frames >= CHEAPLY_SAMPLED
        return (is_downscaled or is_hasty) and self.options.profile.supports_sampled_trials

    def trusts_samples(self, saving: float, is_downscaled: bool) -> bool:
        """Whether the share of the bits that sprites save on samples settles the mode."""
        if not is_downscaled:
            return saving > CLEAR_SAVING
        is_doubtful = -SAMPLE_DOUBT < saving <= self.options.profile.sprite_margin - SAMPLE_BIAS
        return not (is_doubtful and self.options.effort.full_trials)


def sprite_lifetime(level: float) -> float:
    """Returns the frames of a moving camera after which a fresh sprite pays."""
    return SPRITE_LIFETIME * max(2 ** ((level - LIFETIME_LEVEL) / 3), 1)
