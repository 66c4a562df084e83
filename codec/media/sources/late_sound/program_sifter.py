"""Picks the sound out of an MPEG program stream."""

import re

UNIT = re.compile(b"\0\0\1([\xbb-\xff])(..)", re.DOTALL)  # its kind and its length
UNIT_HEAD = 6  # bytes
STREAM_MAP = 0xBC
AUDIO_KINDS = range(0xC0, 0xE0)


class ProgramSifter:
    """Takes all audio units. It is for a stream that had none when it was opened."""

    format_name = "mpeg"

    def __init__(self) -> None:
        self.rest = b""
        self.stream_map = b""
        self.units: list[bytes] = []

    def sift(self, data: bytes, is_last: bool) -> bytes:
        """Audio frames run across units, so all are held until the stream ends."""
        data = self.rest + data
        position = 0
        while (unit := UNIT.search(data, position)) and (end := unit.end() + int.from_bytes(unit[2])) <= len(data):
            if unit[1][0] == STREAM_MAP:
                self.stream_map = data[unit.start() : end]
            elif unit[1][0] in AUDIO_KINDS:
                self.units.append(data[unit.start() : end])
            position = end
        self.rest = data[unit.start() :] if unit else data[position:][-UNIT_HEAD:]
        return self.stream_map + b"".join(self.units) if is_last and self.units else b""
