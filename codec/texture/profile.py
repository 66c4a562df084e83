"""What a texture coder can do, and how it is tuned."""

from collections.abc import Callable
from dataclasses import dataclass, field

from obvc.texture.settings import KEY_LEAD, Settings
from obvc.texture.syntax.unit_syntax import UnitSyntax


@dataclass(frozen=True)
class Profile:
    """All that the rest of obvc knows of one texture coder. `texture/coders/` has a file for each."""

    name: str  # of `--texture`, and of the format
    encoder: str  # FFmpeg's name, as is the next
    decoder: str
    syntax: UnitSyntax
    options: Callable[[Settings, tuple[int, int]], dict[str, str]]  # the encoder's, given a picture's width and height

    # What it can do.
    takes_block_offsets: bool  # whether each block may have its own quantiser
    has_x264_crf: bool  # whether its CRF gives about x264's quality, on any footage
    plays_in_browsers: bool
    has_long_term_references: bool  # whether it keeps a background's detail for hundreds of frames by itself
    mini_gop: int  # frames that a picture's bits are spread over, by the order of coding

    # How it is tuned.
    noise: float  # grey levels at CRF 30 that the temporal filter removes ahead of it
    sprite_margin: float  # share of the bits that sprites must save in a trial, since quick settings flatter them
    trial_loss: float  # steps of CRF by which the final effort is better than a trial's
    key_lead: Callable[[Settings], int] = lambda _: KEY_LEAD  # the copies of a key sprite that it needs
    key_offset: float = 0  # of a key sprite's blocks, for each doubling of its segments; 0 where `options` sees to that
    decoder_options: dict[str, str] = field(default_factory=dict)

    @property
    def supports_sampled_trials(self) -> bool:
        """Whether a few stretches of frames can be coded in a row and still be told apart by their bits."""
        return self.mini_gop == 1
