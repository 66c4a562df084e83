"""Lists of NAL units or OBUs, without start codes and with their repetitive headers arithmetic-coded.

At these rates the framing and headers of a picture often outweigh its data.
"""

from collections.abc import Sequence

import numpy as np

from . import limits
from ._coder import HEAD_BYTES, Coder
from .errors import check
from .integers import get_raw, put_raw
from .wire import Cursor, blob, numbers


def write_units(units: Sequence[bytes]) -> bytes:
    if not units:
        return b""
    heads = np.zeros((len(units), 1 + HEAD_BYTES), np.uint8)
    for head, unit in zip(heads, units):
        head[0] = size = min(len(unit), HEAD_BYTES)
        head[1 : 1 + size] = list(unit[:size])
    tails = [unit[HEAD_BYTES:] for unit in units if len(unit) >= HEAD_BYTES]
    coder = Coder()
    coder.heads(heads)
    if tails:
        put_raw(coder, [len(tail) for tail in tails])
    return numbers(len(units)) + blob(coder.finish()) + b"".join(tails)


def read_units(data: bytes, most: int = limits.SEGMENT_UNITS) -> tuple[bytes, ...]:
    if not data:
        return ()
    cursor = Cursor(data)
    heads = np.zeros((cursor.number("count of units", 1, most), 1 + HEAD_BYTES), np.uint8)
    coder = Coder(cursor.blob())
    coder.heads(heads)
    check(heads[:, 0].all(), "empty unit")
    units = [head[1 : 1 + head[0]].tobytes() for head in heads]
    full = np.flatnonzero(heads[:, 0] == HEAD_BYTES)
    if len(full):
        for index, size in zip(full, get_raw(coder, len(full))[0].tolist()):
            units[index] += cursor.take(size)
    return tuple(units)
