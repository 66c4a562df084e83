"""Checks of what a caller passes."""

import math
from numbers import Integral, Real
from typing import Any

from obvc.bitstream.errors import OptionError


def check_range(name: str, value: Any, low: float, high: float = math.inf, whole: bool = True) -> None:
    """Raises an OptionError unless the value is None or a number in the range."""
    if value is None or (isinstance(value, Integral if whole else Real) and low <= value <= high and value < math.inf):  # type: ignore[operator]
        return
    span = f"from {low:g} to {high:g}" if high < math.inf else f"of at least {low:g}"
    raise OptionError(f"{name} must be a {'whole ' * whole}number {span}, not {value!r}")


def check_choice(name: str, value: Any, choices: tuple[Any, ...]) -> None:
    if value not in choices:
        raise OptionError(f"{name} must be one of {', '.join(map(str, choices))}, not {value!r}")
