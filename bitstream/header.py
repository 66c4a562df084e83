"""What holds for the whole video."""

from dataclasses import dataclass, field
from fractions import Fraction

from . import limits
from .display import Display, read_display, write_display
from .errors import check
from .wire import Cursor, blob, numbers

VERSION = 3  # of the format that is written; every earlier one is read too
DEPTHS = 8, 10  # bits a sample; version 1 has only the first
CHROMA_420 = 1
UNSPECIFIED = 2  # H.273's code for an unknown matrix, transfer or set of primaries
LARGEST_TERM = (1 << 31) - 1
# A property with a start code that H.264, HEVC and VVC forbid. FFmpeg would take a chance start code for such a stream.
PROBE_GUARD = numbers(0) + blob(b"\0\0\1\xff")


@dataclass(frozen=True)
class Header:
    """The size, rate and colour of the frames."""

    width: int
    height: int
    rate: Fraction  # nominal frames a second
    time_base: Fraction  # seconds a tick
    aspect: Fraction = Fraction(0)  # pixel width over height; 0 if unknown
    turns: int = 0  # quarter turns anticlockwise for display
    mirrored: bool = False  # left to right, after turning
    color_range: int = 0  # 0 unknown, 1 limited, 2 full
    matrix: int = UNSPECIFIED
    transfer: int = UNSPECIFIED
    primaries: int = UNSPECIFIED
    version: int = VERSION  # from the file's signature
    depth: int = 8
    display: Display = field(default_factory=Display)


def write_header(header: Header) -> bytes:
    ratios = [term for ratio in (header.rate, header.time_base, header.aspect) for term in ratio.as_integer_ratio()]
    colour = header.color_range, header.matrix, header.transfer, header.primaries
    shape = header.width, header.height, header.depth, CHROMA_420
    fields = numbers(*shape, *ratios, header.turns + 4 * header.mirrored, *colour)
    guard = PROBE_GUARD if header.version >= 3 else b""
    return fields + guard + write_display(header.display)


def read_header(data: bytes, version: int = VERSION) -> Header:
    cursor = Cursor(data)

    def ratio(name: str, low: int) -> Fraction:
        return Fraction(cursor.number(name, low, LARGEST_TERM), cursor.number(name, 1, LARGEST_TERM))

    width, height = cursor.number(), cursor.number()
    check(limits.frame_fits(width, height), f"frames of {width}x{height} are outside the limit of 8192x4352")
    depth = cursor.number()
    is_known = depth in DEPTHS[:version] and cursor.number() == CHROMA_420
    check(is_known, "not 4:2:0 of 8 or 10 bits; it needs a newer obvc")
    rate = ratio("frame rate", 1)
    time_base = ratio("time base", 1)
    aspect = ratio("pixel aspect", 0)
    orientation = cursor.number("orientation", 0, 7)
    colour = [cursor.number("colour range", 0, 2), *(cursor.number("colour tag", 0, 255) for _ in range(3))]
    color_range, matrix, transfer, primaries = colour
    display = read_display(cursor) if version >= 2 else Display()
    mirrored, turns = divmod(orientation, 4)
    return Header(
        width,
        height,
        rate,
        time_base,
        aspect,
        turns,
        bool(mirrored),
        color_range,
        matrix,
        transfer,
        primaries,
        version,
        depth,
        display,
    )
