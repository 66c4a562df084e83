"""Byte-aligned syntax: numbers of any size and byte strings."""

from .errors import FormatError, check

LONGEST_NUMBER = 9  # bytes, so that a number fits 63 bits


def numbers(*values: int) -> bytes:
    out = bytearray()
    for value in map(int, values):
        while value > 127:
            out.append(value & 127 | 128)
            value >>= 7
        out.append(value)
    return bytes(out)


def signed(value: int) -> bytes:
    return numbers(zigzag(value))


def blob(data: bytes) -> bytes:
    return numbers(len(data)) + data


def zigzag(value: int) -> int:
    """Returns the number that stands for a signed value."""
    return 2 * value if value >= 0 else -2 * value - 1


def unzigzag(number: int) -> int:
    return -(number + 1 >> 1) if number & 1 else number >> 1


def all_numbers(data: bytes) -> list[int]:
    """Reads data that holds nothing but numbers, several times as fast as a Cursor does."""
    values = []
    value = shift = 0
    for byte in data:
        if byte < 128:
            values.append(value | byte << shift)
            value = shift = 0
        else:
            value |= (byte & 127) << shift
            shift += 7
            if shift == 7 * LONGEST_NUMBER:
                raise FormatError("a number is too long")
    return values


class Cursor:
    """Reads what the functions above write."""

    def __init__(self, data: bytes) -> None:
        self.data = data
        self.position = 0

    @property
    def left(self) -> int:
        return len(self.data) - self.position

    def take(self, size: int) -> bytes:
        check(0 <= size <= self.left, "data ends early")
        self.position += size
        return self.data[self.position - size : self.position]

    def number(self, name: str = "number", low: int = 0, high: int = 1 << 63) -> int:
        if self.position < len(self.data) and low <= (byte := self.data[self.position]) <= min(high, 127):
            self.position += 1
            return byte
        value = 0
        for place in range(LONGEST_NUMBER):
            (byte,) = self.take(1)
            value |= (byte & 127) << 7 * place
            if byte < 128:
                check(low <= value <= high, f"{name} is {value}, outside the limits of {low} to {high}")
                return value
        raise FormatError(f"{name} is too long")

    def signed(self) -> int:
        return unzigzag(self.number())

    def blob(self) -> bytes:
        return self.take(self.number())

    def rest(self) -> bytes:
        return self.take(self.left)
