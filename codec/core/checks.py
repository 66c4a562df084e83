"""What callers may pass, and the checks of it."""

import math
import os
from dataclasses import fields
from numbers import Integral, Real
from typing import Any

from obvc.bitstream.errors import OptionError

PathLike = str | os.PathLike[str]


def check_range(name: str, value: Any, low: float, high: float = math.inf, whole: bool = True) -> None:
    """Raises an OptionError unless the value is None or a number in the range."""
    if value is None or (isinstance(value, Integral if whole else Real) and low <= value <= high and value < math.inf):  # type: ignore[operator]
        return
    span = f"from {low:g} to {high:g}" if high < math.inf else f"of at least {low:g}"
    raise OptionError(f"{name} must be a {'whole ' * whole}number {span}, not {value!r}")


def check_choice(name: str, value: Any, choices: tuple[Any, ...]) -> None:
    if value not in choices:
        raise OptionError(f"{name} must be one of {', '.join(map(str, choices))}, not {value!r}")


def sort_options(given: dict[str, Any], *kinds: type) -> list[Any]:
    """Returns one instance of each dataclass, from keyword arguments for any of them."""
    names = [{field.name for field in fields(kind)} for kind in kinds]
    if unknown := set(given).difference(*names):
        raise OptionError(f"unknown option {min(unknown)!r}")
    return [
        kind(**{name: given[name] for name in own if given.get(name) is not None}) for kind, own in zip(kinds, names)
    ]
