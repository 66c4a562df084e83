"""Hides the packets of audio from players that do not know obvc.

Those search a whole file for the sync words of MP3, AC-3 and the like, and would play what they find.
"""

import numpy as np

KEY_BYTES = 1 << 16
KEY_FACTOR = 2654435761  # near 2^32 over the golden ratio, so that even silence turns into noise
KEY = (np.arange(KEY_BYTES, dtype=np.uint64) ** 2 * KEY_FACTOR >> 24).astype(np.uint8)


def scrambled(data: bytes) -> bytes:
    """Scrambles bytes. Doing so again restores them."""
    return (np.frombuffer(data, np.uint8) ^ np.resize(KEY, len(data))).tobytes()
