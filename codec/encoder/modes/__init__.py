"""The modes. Each file holds all that is particular to one."""

from obvc.encoder.mode import Mode
from obvc.encoder.modes.classic import ClassicMode
from obvc.encoder.modes.motion import MotionMode
from obvc.encoder.modes.plain import PlainMode
from obvc.encoder.modes.sprite import SpriteMode

MODES: dict[str, Mode] = {
    "sprite": SpriteMode(),
    "classic": ClassicMode(),
    "motion": MotionMode(),
    "plain": PlainMode(),
}
