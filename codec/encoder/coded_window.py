"""What the encoder gives for a window."""

from dataclasses import dataclass

from obvc.bitstream.chunks import Chunk
from obvc.encoder.modes.key_sprite import KeySprite
from obvc.encoder.reference_store import CameraView


@dataclass(frozen=True, eq=False)
class CodedWindow:
    """A window's segments, and what the journal needs beside them to resume after it."""

    chunks: list[Chunk]  # segments, each after the sprites and parameters that it needs
    keys: list[KeySprite]  # that it hands on
    views: list[CameraView]
    notices: list[str]
