"""AAC packets with a header each, as MPEG-TS holds them, and without, as MP4 does."""

HEADER, CHECKSUM = 7, 2  # bytes
LOW_COMPLEXITY, LAST_ADTS_TYPE = 2, 4  # object types; HE-AAC is announced as the former


def has_adts(packet: bytes) -> bool:
    return int.from_bytes(packet[:2]) & 0xFFF6 == 0xFFF0


def without_adts(packet: bytes) -> bytes:
    if not has_adts(packet):
        return packet
    return packet[HEADER if packet[1] & 1 else HEADER + CHECKSUM :]


def with_adts(packet: bytes, setup: bytes) -> bytes:
    """`setup` is the AudioSpecificConfig of the packet's track."""
    if has_adts(packet) or not setup:
        return packet
    config = int.from_bytes(setup[:2])
    object_type, rate, channels = config >> 11, config >> 7 & 15, config >> 3 & 15
    profile = (object_type if 0 < object_type <= LAST_ADTS_TYPE else LOW_COMPLEXITY) - 1
    header = 0xFFF1 << 40 | profile << 38 | rate << 34 | channels << 30 | HEADER + len(packet) << 13 | 0x1FFC
    return header.to_bytes(HEADER) + packet
