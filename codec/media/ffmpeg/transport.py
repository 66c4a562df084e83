"""The packets and tables of an MPEG transport stream."""

import numpy as np

PACKET = 188  # bytes
STRIDES = 188, 192, 204  # from one packet to the next
SYNC = 0x47
SYNC_RUN = 4  # packets in a row that show where they start
PAT_ID, LAST_TABLE_ID, NULL_ID = 0, 0x1F, 0x1FFF
PMT = 2  # the kind of table that lists a programme's tracks


def find_packets(data: bytes, start: int = 0) -> tuple[int, int] | None:
    """Returns where the first run of packets starts, and their stride."""
    while (start := data.find(SYNC, start)) >= 0:
        for stride in STRIDES:
            if data[start : start + SYNC_RUN * stride : stride] == bytes([SYNC] * SYNC_RUN):
                return start, stride
        start += 1
    return None


def split_packets(data: bytes, is_last: bool = False) -> tuple[np.ndarray, bytes]:
    """Returns a row for each packet, and the rest that is to go before the next data. Damage is skipped."""
    runs = [np.empty((0, PACKET), np.uint8)]
    position = 0
    while found := find_packets(data, position):
        start, stride = found
        count = (len(data) - start) // stride
        rows = np.frombuffer(data, np.uint8, count * stride, start).reshape(count, stride)[:, :PACKET]
        intact = int(np.argmin(np.append(rows[:, 0] == SYNC, False)))
        if intact == count and not is_last:  # the next data may be too short to show where its packets start
            runs.append(rows[: max(count - SYNC_RUN, 0)])
            return np.concatenate(runs), data[start + len(runs[-1]) * stride :]
        runs.append(rows[:intact])
        position = start + intact * stride
    return np.concatenate(runs), data[position:][-SYNC_RUN * max(STRIDES) :]


def ids_of(packets: np.ndarray) -> np.ndarray:
    return (packets[:, 1].astype(np.int32) & 0x1F) << 8 | packets[:, 2]


def starts_unit(packets: np.ndarray) -> np.ndarray:
    """Returns whether each packet starts a table, or a run of frames."""
    return packets[:, 1] & 0x40 > 0


def starts_whole(head: bytes) -> bool:
    """Whether a stream starts with its tables, and with no rest of an earlier frame."""
    packets, _ = split_packets(head, is_last=True)
    ids = ids_of(packets)
    if not len(ids) or SYNC not in (head[0], head[4]) or ids[0] > LAST_TABLE_ID:
        return False
    packets = packets[(ids != NULL_ID) & (packets[:, 3] & 0x10 > 0)]  # with a payload
    return bool(starts_unit(packets)[np.unique(ids_of(packets), return_index=True)[1]].all())


def programme_tracks(packet: bytes) -> dict[int, int]:
    """Returns the stream type of each track by its identifier, if the packet starts a programme's table."""
    payload = packet[5 + packet[4] :] if packet[3] & 0x20 else packet[4:]
    table = payload[1 + payload[0] :] if payload else b""
    if len(table) < 12 or table[0] != PMT:
        return {}
    end = min((int.from_bytes(table[1:3]) & 0xFFF) - 1, len(table))  # without its checksum
    position = 12 + (int.from_bytes(table[10:12]) & 0xFFF)
    tracks = {}
    while position + 5 <= end:
        tracks[int.from_bytes(table[position + 1 : position + 3]) & NULL_ID] = table[position]
        position += 5 + (int.from_bytes(table[position + 3 : position + 5]) & 0xFFF)
    return tracks
