"""Makes the continuity counters of MPEG-TS run on through fragments that are made in any order.

A counter has four bits. So a fragment in which each track has a multiple of 16 packets ends where the next begins.
"""

from collections import defaultdict

from obvc.media.ffmpeg.transport import PACKET

COUNTER_VALUES = 16
HEADER = 4  # bytes
STARTS_UNIT = 0x40  # a flag in the header's second byte
HAS_ADAPTATION, HAS_PAYLOAD = 0x20, 0x10  # and two in its last
SDT_ID = 0x11  # a table that names the service, and that FFmpeg writes where HLS wants the PAT
PES_START = b"\0\0\1"
STUFFING = b"\xff"


def id_of(packet: bytes) -> int:
    return (packet[1] & 0x1F) << 8 | packet[2]


def payload_of(packet: bytes) -> bytes:
    return packet[HEADER + 1 + packet[HEADER] :] if packet[3] & HAS_ADAPTATION else packet[HEADER:]


def with_payload(packet: bytes, payload: bytes) -> bytes:
    """Returns a packet with a shorter payload than it had. Its adaptation field is stuffed to fill it."""
    field = packet[HEADER + 1 :][: packet[HEADER]] if packet[3] & HAS_ADAPTATION else b""
    length = PACKET - HEADER - 1 - len(payload)
    field = (field or b"\0").ljust(length, STUFFING)[:length]
    return packet[:3] + bytes([HAS_ADAPTATION | HAS_PAYLOAD, length]) + field + payload


def spread(packet: bytes, extra: int) -> list[bytes]:
    """Returns a packet as `extra` more, each of which takes one of its last bytes."""
    payload = payload_of(packet)
    follower = bytes([packet[0], packet[1] & ~STARTS_UNIT, packet[2], HAS_PAYLOAD])
    followers = [with_payload(follower, bytes([value])) for value in payload[-extra:]]
    return [with_payload(packet, payload[:-extra]), *followers]


def with_counter(packet: bytes, counter: int) -> bytes:
    return packet[:3] + bytes([packet[3] & 0xF0 | counter % COUNTER_VALUES]) + packet[HEADER:]


def with_running_counters(fragment: bytes, index: int) -> bytes:
    """Returns a fragment whose counters go on from those of the one before. It holds each table once."""
    packets = [fragment[start : start + PACKET] for start in range(0, len(fragment), PACKET)]
    packets = [packet for packet in packets if id_of(packet) != SDT_ID]
    places = defaultdict(list)  # by identifier, where the packets that count lie
    for place, packet in enumerate(packets):
        if packet[3] & HAS_PAYLOAD:
            places[id_of(packet)].append(place)

    runs = [[packet] for packet in packets]
    firsts = dict.fromkeys(places, 0)
    for name, own in places.items():
        if not payload_of(packets[own[0]]).startswith(PES_START):  # a table, which fits one packet
            firsts[name] = index
            for place in own[1:]:
                runs[place] = []
        elif extra := -len(own) % COUNTER_VALUES:
            fullest = max(own, key=lambda place: len(payload_of(packets[place])))
            runs[fullest] = spread(packets[fullest], extra)

    latest = {name: first - 1 for name, first in firsts.items()}
    result = bytearray()
    for run in runs:
        for packet in run:
            if packet[3] & HAS_PAYLOAD:
                latest[id_of(packet)] += 1
            result += with_counter(packet, latest[id_of(packet)])
    return bytes(result)
