"""What obvc must know of the syntax of H.264, HEVC and AV1: how units are framed, and which are safe to decode."""
