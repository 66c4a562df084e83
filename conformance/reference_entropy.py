"""The reference decoder's bytes and arithmetic coding, named as in docs/format.md."""

from bisect import bisect_left
from collections import defaultdict
from dataclasses import dataclass
from functools import cache

import numpy as np

WORD = 2**32 - 1
HEAD_BYTES = 24
HEAD_DECISIONS = 9 * HEAD_BYTES
KNOTS = [1, 2, 4, 6, 10, 17, 27, 45, 74, 120, 194, 311, 488, 747, 1102, 1546, 2048]
KNOTS += [4096 - knot for knot in reversed(KNOTS[:-1])]


class Invalid(Exception):
    """The stream breaks a rule of the format."""


def must(condition: object, rule: str) -> None:
    if not condition:
        raise Invalid(rule)


def clamp(value: int, low: int, high: int) -> int:
    return max(low, min(value, high))


class Bytes:
    def __init__(self, data: bytes) -> None:
        self.data = data
        self.at = 0

    def left(self) -> int:
        return len(self.data) - self.at

    def take(self, count: int) -> bytes:
        must(0 <= count <= self.left(), "the data ends early")
        self.at += count
        return self.data[self.at - count : self.at]

    def number(self) -> int:
        value = 0
        for place in range(9):
            byte = self.take(1)[0]
            value |= (byte & 127) << 7 * place
            if byte < 128:
                return value
        raise Invalid("a number has at most 9 bytes")

    def signed(self) -> int:
        n = self.number()
        return -(n + 1) // 2 if n & 1 else n // 2

    def blob(self) -> bytes:
        return self.take(self.number())

    def rest(self) -> bytes:
        return self.take(self.left())

    def flag(self, name: str) -> bool:
        """Reads a number that must be 0 or 1."""
        value = self.number()
        must(value <= 1, f"{name} is 0 or 1")
        return bool(value)


@dataclass
class Context:
    lean: int = 0
    count: int = 0

    def chance(self) -> int:
        return 32768 + (self.lean >> 12)

    def adapt(self, bit: int, memory: int) -> None:
        gap = (2**27 - 1 if bit else 1 - 2**27) - self.lean
        self.lean += abs(gap) // (self.count + 2) * (1 if gap > 0 else -1)
        self.count = min(self.count + 1, memory)


class Coded:
    """One run of coded data."""

    def __init__(self, data: bytes) -> None:
        self.bits = (byte >> shift & 1 for byte in data for shift in range(7, -1, -1))
        self.range = 2**24 - 1
        self.offset = min(sum(next(self.bits, 0) << shift for shift in range(23, -1, -1)), self.range - 1)
        self.contexts: dict[tuple, Context] = defaultdict(Context)

    def decision(self, p: int) -> int:
        bit = likelier = int(p >= 32768)
        rare = (self.range * max(65536 - p if likelier else p, 1)) >> 16
        self.range -= rare
        if self.offset >= self.range:
            bit, self.offset, self.range = 1 - likelier, self.offset - self.range, rare
        while self.range < 2**23:
            self.range *= 2
            self.offset = 2 * self.offset + next(self.bits, 0)
        return bit

    def bit(self, name: tuple, memory: int = 126) -> int:
        context = self.contexts[name]
        bit = self.decision(context.chance())
        context.adapt(bit, memory)
        return bit

    def integer(self, near: int, left: int) -> int:
        n = 0
        while n < 30 and self.bit(("length", min(near.bit_length(), 11), n)):
            n += 1
        value = min(n, 1)
        if n >= 2:
            value = 2 * value + self.bit(("second", n))
        for _ in range(n - 2):
            value = 2 * value + self.decision(32768)
        return -value if value and self.bit(("sign", 0 if left == 0 else 1 if left > 0 else 2)) else value

    def table(self, rows: int, columns: int) -> np.ndarray:
        """The document's raw(rows, columns)."""
        v: dict[tuple[int, int], int] = defaultdict(int)
        for y, x in np.ndindex(rows, columns):
            near = abs(v[y, x - 1]) + abs(v[y, x - 2]) + abs(v[y - 1, x]) + abs(v[y - 1, x + 1])
            v[y, x] = self.integer(near, v[y, x - 1])
        return np.array([v[place] for place in np.ndindex(rows, columns)], np.int64).reshape(rows, columns)

    def raw(self, count: int) -> list[int]:
        return self.table(1, count)[0].tolist()

    def array(self, rows: int, columns: int) -> np.ndarray:
        (order,) = self.raw(1)
        must(0 <= order <= 4, "an order is 0 to 4")
        return running_sums(self.table(rows, columns), order)

    def mask(self, before: np.ndarray, temporal: bool) -> np.ndarray:
        q = np.pad(before, 1).tolist()
        m = np.pad(np.zeros_like(before), 1).tolist()
        for y in range(1, len(m) - 1):
            for x in range(1, len(m[0]) - 1):
                context = m[y][x - 1] + 2 * m[y - 1][x] + 4 * m[y - 1][x - 1]
                if temporal:
                    context += 8 * m[y - 1][x + 1] + 16 * q[y][x] + 32 * q[y][x + 1]
                    context += 64 * q[y + 1][x] + 128 * q[y][x - 1] + 256 * q[y - 1][x]
                m[y][x] = self.bit(("mask", context), 1022)
        return np.array(m)[1:-1, 1:-1]

    def masks(self, frames: int, rows: int, columns: int, temporal: bool) -> np.ndarray:
        masks = [np.zeros((rows, columns), np.int64)]
        for _ in range(frames):
            masks.append(self.mask(masks[-1], temporal) if self.raw(1)[0] else masks[-1])
        return np.array(masks[1:])


def running_sums(values: np.ndarray, order: int) -> np.ndarray:
    for axis in [(), (1,), (1, 1), (0,), (1, 0)][order]:
        values = values.cumsum(axis)
        must((abs(values) < 2**30).all(), "a running sum stays below 2^30")
    return values


def squash(x: int) -> int:
    knot, f = divmod(clamp(x, -2047, 2047) + 2048, 128)
    return (KNOTS[knot] * (128 - f) + KNOTS[knot + 1] * f + 64) >> 7


@cache
def stretch(p: int) -> int:
    return 0 if p == 2048 else bisect_left(range(-2047, 2048), p, key=squash) - 2047


class Heads:
    """The mixing model for the first bytes of units."""

    def __init__(self) -> None:
        self.tables: dict[tuple[int, int], Context] = defaultdict(Context)
        self.weight: dict[tuple[int, int, int], int] = defaultdict(int)
        self.latest = [[0] * HEAD_DECISIONS] * 256
        self.last = [0] * HEAD_DECISIONS
        self.kinds = 0

    def mixed_bit(self, coded: Coded, keys: list[int], byte: int) -> int:
        c = [self.tables[i, (key * 2654435761 & WORD) >> 15] for i, key in enumerate(keys)]
        w = [(byte, i, min(context.count.bit_length() >> 1, 3)) for i, context in enumerate(c)]
        s = [stretch(context.chance() >> 4) for context in c]
        p = squash(sum((self.weight[w[i]] + 16384) * s[i] for i in range(6)) >> 16)
        bit = coded.decision(16 * p)
        for i in range(6):
            self.weight[w[i]] = clamp(self.weight[w[i]] + ((s[i] * (4096 * bit - p)) >> 9), -(2**19), 2**19)
            c[i].adapt(bit, 62)
        return bit

    def head(self, coded: Coded) -> bytes:
        prefix = misses = changes = kind = 0
        recent, last, kinds = 1, self.last, self.kinds
        decisions = [0] * HEAD_DECISIONS
        head = bytearray()
        for at in range(HEAD_DECISIONS):
            byte, place = divmod(at, 9)
            ahead = last[min(at + 1, 215)] << 11 | last[min(at + 2, 215)] << 12
            keys = [
                prefix,
                at | kind << 8 | (kinds << 8 if at < 9 else (recent & 63) << 16),
                at | self.latest[kind][at] << 8 | (misses & 15) << 9 | kind << 16,
                at | last[at] << 8 | (changes & 3) << 9 | ahead | (kind == kinds & 255) << 13 | (kind & 224) << 9,
                (recent & 65535) << 1 | (place == 0),
                (recent & 2047) << 9 | at << 1,
            ]
            bit = decisions[at] = self.mixed_bit(coded, keys, byte)
            if place == 0 and bit == 0:
                break
            prefix = (prefix + bit + 1) * 0x2F0B4C47 & WORD
            if place == 0:
                head.append(0)
            else:
                head[-1] = 2 * head[-1] + bit
                recent = (2 * recent + bit) & WORD
                misses = (2 * misses + (bit ^ self.latest[kind][at])) & WORD
                changes = (2 * changes + (bit ^ last[at])) & WORD
            if at == 8:
                kind = head[0]
        must(head, "a unit is not empty")
        self.latest[kind] = self.last = decisions
        self.kinds = (256 * kinds + kind) & WORD
        return bytes(head)


def units(data: bytes, model: Heads | None = None) -> list[bytes]:
    """Reads units. Their heads go on from the state of `model`, and change it."""
    if not data:
        return []
    source = Bytes(data)
    count = source.number()
    must(count >= 1, "there is at least one unit")
    coded = Coded(source.blob())
    model = model or Heads()
    heads = [model.head(coded) for _ in range(count)]
    tails = iter(coded.raw(sum(len(head) == HEAD_BYTES for head in heads)))
    return [head + source.take(next(tails)) if len(head) == HEAD_BYTES else head for head in heads]
