"""What a screen needs to know beyond the colour tags. The format stores each property as a list of numbers."""

from dataclasses import dataclass, fields

from .errors import check
from .wire import Cursor, blob, numbers, signed

LEFT, CENTRE = (1, 2), (2, 2)  # sitings of chroma
LARGEST_VALUE = (1 << 32) - 1


@dataclass(frozen=True)
class Display:
    """The order of the fields gives their codes, from 1. A property is stored only where it is not the default."""

    siting: tuple[int, ...] = LEFT  # across, then down: 1 on the first luma sample, 2 halfway to the second
    mastering: tuple[int, ...] = ()  # x and y of red, green, blue and white in 1/50000; most and least nits in 1/10000
    light: tuple[int, ...] = ()  # nits of the brightest pixel, and of the brightest frame
    stereo: tuple[int, ...] = ()  # Matroska's StereoMode
    projection: tuple[int, ...] = ()  # Matroska's type; yaw, pitch and roll in 1/65536 degree; four bounds


RANGES = {  # of each value
    "siting": [(1, 2)] * 2,
    "mastering": [(0, 50_000)] * 8 + [(0, 10**9)] * 2,
    "light": [(0, 65_535)] * 2,
    "stereo": [(1, 14)],
    "projection": [(1, 2)] + [(-180 << 16, 180 << 16)] * 3 + [(0, LARGEST_VALUE)] * 4,
}


def is_valid(name: str, values: tuple[int, ...]) -> bool:
    ranges = RANGES[name]
    return len(values) == len(ranges) and all(low <= value <= high for value, (low, high) in zip(values, ranges))


def write_display(display: Display) -> bytes:
    data = b""
    for code, field in enumerate(fields(Display), 1):
        if (values := getattr(display, field.name)) != field.default:
            data += numbers(code) + blob(b"".join(map(signed, values)))
    return data


def read_display(cursor: Cursor) -> Display:
    """Reads properties to the end of the data, and skips those that it does not know."""
    names = {code: field.name for code, field in enumerate(fields(Display), 1)}
    found = {}
    while cursor.left:
        name = names.get(cursor.number())
        content = Cursor(cursor.blob())
        if name:
            found[name] = tuple(content.signed() for _ in RANGES[name])
            check(is_valid(name, found[name]), f"the {name} is out of range")
    return Display(**found)
