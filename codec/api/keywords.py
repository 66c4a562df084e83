"""Sorts keyword arguments among the options that take them."""

from dataclasses import fields
from typing import Any

from obvc.bitstream.errors import OptionError


def sort_options(given: dict[str, Any], *kinds: type) -> list[Any]:
    """Returns one instance of each dataclass, from keyword arguments for any of them."""
    names = [{field.name for field in fields(kind)} for kind in kinds]
    if unknown := set(given).difference(*names):
        raise OptionError(f"unknown option {min(unknown)!r}")
    return [
        kind(**{name: given[name] for name in own if given.get(name) is not None}) for kind, own in zip(kinds, names)
    ]
