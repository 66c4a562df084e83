"""The modes that have sprites. Each file holds all that is particular to one."""

from obvc.encoder.modes.classic import ClassicMode
from obvc.encoder.modes.motion import MotionMode
from obvc.encoder.modes.sprite import SpriteMode
from obvc.encoder.modes.warped import WarpedMode

MODES: dict[str, WarpedMode] = {"sprite": SpriteMode(), "classic": ClassicMode(), "motion": MotionMode()}
