"""WavPack is the one codec whose packets Matroska changes: it leaves out most of the header of each block."""

import struct

from obvc.bitstream.wire import Cursor

CODEC_ID = "A_WAVPACK4"
HEADER = struct.Struct("<4sI2s10x4s4s4s")  # tag, size, version, samples, flags and checksum
UNCOUNTED = 8  # bytes of the header that its size leaves out
ONLY_BLOCK = 0x1800  # the flags of a packet's first block and of its last


def is_only_block(flags: bytes) -> bool:
    return int.from_bytes(flags, "little") & ONLY_BLOCK == ONLY_BLOCK


def shortened(packet: bytes) -> bytes:
    """Returns FFmpeg's packet as Matroska stores it. A block that is cut off ends early."""
    parts: list[bytes] = []
    position = 0
    while position + HEADER.size <= len(packet):
        _, size, _, samples, flags, checksum = HEADER.unpack_from(packet, position)
        data = packet[position + HEADER.size : position + UNCOUNTED + size]
        length = b"" if is_only_block(flags) else len(data).to_bytes(4, "little")
        parts += [b"" if parts else samples, flags, checksum, length, data]
        position += HEADER.size + len(data)
    return b"".join(parts) or packet


def restored(stored: bytes, version: bytes) -> bytes:
    """Undoes `shortened`. The version is the track's CodecPrivate."""
    cursor = Cursor(stored)
    samples = cursor.take(4)
    parts = []
    while cursor.left:
        flags, checksum = cursor.take(4), cursor.take(4)
        data = cursor.rest() if is_only_block(flags) else cursor.take(int.from_bytes(cursor.take(4), "little"))
        parts += [HEADER.pack(b"wvpk", HEADER.size - UNCOUNTED + len(data), version, samples, flags, checksum), data]
    return b"".join(parts)
