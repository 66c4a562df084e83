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


def heads_of(units: Sequence[bytes]) -> np.ndarray:
    """Returns a row for each unit: the count of bytes in its head, then those."""
    rows = (bytes([len(unit[:HEAD_BYTES])]) + unit[:HEAD_BYTES].ljust(HEAD_BYTES, b"\0") for unit in units)
    return np.frombuffer(bytearray().join(rows), np.uint8).reshape(-1, 1 + HEAD_BYTES)


def write_units(units: Sequence[bytes], examples: Sequence[bytes] = ()) -> bytes:
    """Writes the units. The coder first learns from the heads of the examples, which the reader must have too."""
    if not units:
        return b""
    tails = [unit[HEAD_BYTES:] for unit in units if len(unit) >= HEAD_BYTES]
    coder = Coder()
    coder.heads(heads_of([*examples, *units]), len(examples))
    if tails:
        put_raw(coder, [len(tail) for tail in tails])
    return numbers(len(units)) + blob(coder.finish()) + b"".join(tails)


def read_units(data: bytes, most: int = limits.SEGMENT_UNITS, examples: Sequence[bytes] = ()) -> tuple[bytes, ...]:
    if not data:
        return ()
    cursor = Cursor(data)
    heads = heads_of([*examples, *[b""] * cursor.number("count of units", 1, most)])
    coder = Coder(cursor.blob())
    coder.heads(heads, len(examples))
    heads = heads[len(examples) :]
    check(heads[:, 0].all(), "empty unit")
    units = [head[1 : 1 + head[0]].tobytes() for head in heads]
    full = np.flatnonzero(heads[:, 0] == HEAD_BYTES)
    if len(full):
        for index, size in zip(full, get_raw(coder, len(full))[0].tolist()):
            units[index] += cursor.take(size)
    return tuple(units)
