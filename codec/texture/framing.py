"""Between the packets of H.264, HEVC and AV1 and the bare units that a segment stores."""

from collections.abc import Iterable, Iterator

from obvc.bitstream.wire import Cursor, blob

START_CODE = b"\0\0\1"
SMALLEST_SIDE = 64  # x265 and SVT-AV1 refuse or mishandle smaller pictures
OBU_HAS_SIZE = 2
OBU_FRAME_HEADER, OBU_FRAME = 3, 6


def coded_size(width: int, height: int) -> tuple[int, int]:
    return max(width + width % 2, SMALLEST_SIDE), max(height + height % 2, SMALLEST_SIDE)


def unit_type(texture: str, unit: bytes) -> int:
    return {"h264": unit[0] & 31, "hevc": unit[0] >> 1 & 63, "av1": unit[0] >> 3 & 15}[texture]


def is_picture(texture: str, unit: bytes) -> bool:
    kinds = {"h264": (1, 5), "hevc": range(32), "av1": (OBU_FRAME_HEADER, OBU_FRAME)}[texture]
    return unit_type(texture, unit) in kinds


def is_needed(texture: str, unit: bytes) -> bool:
    """Whether the unit is a picture or a parameter set, and not a delimiter or the encoder's notes."""
    parameter_sets = {"h264": (7, 8), "hevc": (32, 33, 34), "av1": (1,)}[texture]
    return is_picture(texture, unit) or unit_type(texture, unit) in parameter_sets


def split_obus(packet: bytes) -> Iterator[bytes]:
    cursor = Cursor(packet)
    while cursor.left:
        yield cursor.take(1) + cursor.blob()


def to_units(texture: str, packet: bytes) -> list[bytes]:
    units = split_obus(packet) if texture == "av1" else (unit.rstrip(b"\0") for unit in packet.split(START_CODE))
    return [unit for unit in units if unit and is_needed(texture, unit)]


def to_packets(texture: str, units: Iterable[bytes]) -> Iterator[bytes]:
    """Yields each picture with the parameter sets before it."""
    framed = []
    for unit in units:
        framed.append(bytes([unit[0] | OBU_HAS_SIZE]) + blob(unit[1:]) if texture == "av1" else START_CODE + unit)
        if is_picture(texture, unit):
            yield b"".join(framed)
            framed = []
