"""Reads the fields of a parameter set."""

from bitarray import bitarray

from obvc.bitstream.errors import check

HEADER_BYTES = 1024  # more than any parameter set takes to reach its sizes


class BitReader:
    """Reads fields from the start of a unit."""

    def __init__(self, data: bytes) -> None:
        self.bits = bitarray(endian="big")
        self.bits.frombytes(data[:HEADER_BYTES])
        self.position = 0

    def take(self, count: int) -> int:
        field = self.bits[self.position : self.position + count]
        check(len(field) == count, "a parameter set ends early")
        self.position += count
        return int(field.to01() or "0", 2)

    def golomb(self) -> int:
        """Reads an unsigned Exp-Golomb code."""
        zeros = self.bits.find(1, self.position) - self.position
        check(0 <= zeros < 32, "a parameter set is damaged")
        return self.take(2 * zeros + 1) - 1

    def skip_golombs(self, count: int) -> None:
        for _ in range(count):
            self.golomb()
