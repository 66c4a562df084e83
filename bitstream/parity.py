"""A little parity for the chunks that many segments need. It repairs one short burst of damage."""

from collections.abc import Iterator

import numpy as np

LEAST_COLUMNS = 4
ROWS = 64  # about; so the parity is a 64th of its chunk


def column_count(chunk_size: int) -> int:
    return LEAST_COLUMNS + chunk_size // ROWS


def column_sums(data: bytes, columns: int) -> np.ndarray:
    """Returns the exclusive or of the bytes in each column."""
    table = np.frombuffer(data + bytes(-len(data) % columns), np.uint8).reshape(-1, columns)
    return np.bitwise_xor.reduce(table)


def with_parity(data: bytes, columns: int) -> bytes:
    """Replaces the last `columns` bytes, which must be 0, by those that make every sum 0."""
    return data[:-columns] + np.roll(column_sums(data, columns), -len(data)).tobytes()


def corrections(data: bytes, columns: int) -> Iterator[bytes]:
    """Yields what the data would have been, for each row that a burst of damage may have started in."""
    sums = column_sums(data, columns)
    damaged = np.flatnonzero(sums)
    if not len(damaged):
        return
    gaps = np.diff(damaged, prepend=damaged[-1] - columns)
    first = int(damaged[gaps.argmax()])
    burst = np.trim_zeros(np.roll(sums, -first), "b")
    for start in range(first, len(data) - len(burst) + 1, columns):
        corrected = np.frombuffer(data, np.uint8).copy()
        corrected[start : start + len(burst)] ^= burst
        yield corrected.tobytes()
