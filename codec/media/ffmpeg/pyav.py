"""All that differs between the versions of PyAV that obvc supports."""

from fractions import Fraction
from typing import Any

import av

PYAV_VERSION = av.__version__
MAJOR_VERSION = int(PYAV_VERSION.split(".")[0])
# Version 18 fails on tags that are not UTF-8 unless it is told otherwise. Version 19 has no such argument.
LENIENT_TAGS: dict[str, Any] = {"metadata_errors": "replace"} if MAJOR_VERSION < 19 else {}


def fraction(ratio: Any) -> Fraction:
    """Returns a rate, time base or aspect from PyAV as a Fraction, which is 0 if FFmpeg does not know it.

    Version 18 gives a Fraction or None. Version 19 gives an AVRational, whose arithmetic rounds to 32 bits.
    """
    return Fraction(ratio.numerator, ratio.denominator) if ratio and ratio.denominator else Fraction(0)


def open_container(
    file: Any, format_name: str | None = None, options: dict[str, str] | None = None, timeout: float | None = None
) -> av.container.InputContainer:
    """Opens a URL or a file object for reading, whatever its tags hold."""
    return av.open(file, "r", format_name, options, timeout=timeout, **LENIENT_TAGS)
