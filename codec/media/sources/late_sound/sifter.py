"""What picks late sound out of a stream's bytes."""

from typing import Protocol


class Sifter(Protocol):
    format_name: str

    def sift(self, data: bytes, is_last: bool) -> bytes:
        """Takes the stream's next bytes. Returns a small file with the late sound that is complete, or nothing."""
