"""Sifts the packets of one sound track out of the bytes of FLV, MPEG-PS or MPEG-TS."""

import re
from typing import Protocol

import numpy as np

from obvc.media.ffmpeg.transport import PACKET, PAT_ID, ids_of, programme_tracks, split_packets, starts_unit

HEADER = b"FLV\x01\x04\0\0\0\x09\0\0\0\0"  # of a file with sound alone
TAG_HEAD, TAG_FOOT = 11, 4  # bytes
AUDIO_TAG = 8
AAC = 10  # a sound format, whose packets of type 0 are its setup

UNIT = re.compile(b"\0\0\1([\xbb-\xff])(..)", re.DOTALL)  # its kind and its length
UNIT_HEAD = 6  # bytes
STREAM_MAP = 0xBC
AUDIO_KINDS = range(0xC0, 0xE0)
PRIVATE = 0xBD  # the kind of units whose first byte names their track
PRIVATE_SOUNDS = range(0x80, 0xD0)  # AC-3, DTS, PCM and TrueHD
# The head of a unit in MPEG-1: stuffing, a buffer's size, and two, one or no timestamps.
OLD_HEAD = re.compile(b"\xff*([\x40-\x7f].)?([\x30-\x3f].{9}|[\x20-\x2f].{4}|.)?", re.DOTALL)

AUDIO_TYPES = {0x03, 0x04, 0x06, 0x0F, 0x11, 0x81, 0x82, 0x87}  # MPEG audio, private data, AAC, AC-3 and DTS
FILLING = (b"\x47\x1f\xff\x10" + b"\xff" * (PACKET - 4)) * 16  # from which FFmpeg learns the size of packets


class Sifter(Protocol):
    format_name: str

    def sift(self, data: bytes, is_last: bool) -> bytes:
        """Takes the stream's next bytes. Returns a small file with the late sound that is complete, or nothing."""


class FlvSifter:
    """Takes all audio tags. It is for a stream that had none when it was opened."""

    format_name = "flv"

    def __init__(self) -> None:
        self.rest = b""
        self.first_tag = len(HEADER)
        self.setup = b""

    def sift(self, data: bytes, is_last: bool) -> bytes:
        data = self.rest + data
        position = self.first_tag
        tags = []
        while (end := position + TAG_HEAD + int.from_bytes(data[position + 1 : position + 4]) + TAG_FOOT) <= len(data):
            if data[position] == AUDIO_TAG:
                tag = data[position:end]
                if tag[TAG_HEAD] >> 4 == AAC and not tag[TAG_HEAD + 1]:
                    self.setup = tag
                else:
                    tags.append(tag)
            position = end
        self.rest = data[position:]
        self.first_tag = max(position - len(data), 0)
        return HEADER + self.setup + b"".join(tags) if tags else b""


def sound_id(unit: bytes) -> int | None:
    """Returns the identifier that FFmpeg gives the track of a unit, if that is sound."""
    kind, body = unit[3], unit[UNIT_HEAD:]
    if kind != PRIVATE or len(body) < 3:
        return 0x100 + kind if kind in AUDIO_KINDS else None
    payload = body[3 + body[2] :] if body[0] >> 6 == 2 else OLD_HEAD.sub(b"", body, count=1)
    if payload.startswith(b"\x0b\x77"):  # AC-3 that names no track
        return PRIVATE_SOUNDS[0]
    return payload[0] if payload and payload[0] in PRIVATE_SOUNDS else None


class ProgramSifter:
    """Takes the units of the audio tracks that are not read already."""

    format_name = "mpeg"

    def __init__(self, sounds: set[int]) -> None:
        self.sounds = sounds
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
            elif sound_id(data[unit.start() : end]) not in (None, *self.sounds):
                self.units.append(data[unit.start() : end])
            position = end
        self.rest = data[unit.start() :] if unit else data[position:][-UNIT_HEAD:]
        return self.stream_map + b"".join(self.units) if is_last and self.units else b""


class TransportSifter:
    """Follows the table of the video's programme, and takes the audio tracks that are not read already."""

    format_name = "mpegts"

    def __init__(self, video: int, sounds: set[int], others: set[int]) -> None:
        """Takes the identifiers of the video, of the sound that is read already, and of tracks that are no sound."""
        self.video = video
        self.sounds = sounds
        self.others = others
        self.rest = b""
        self.pat = self.pmt = b""
        self.held: dict[int, np.ndarray] = {}  # by late track, the packets of a unit that may go on

    def sift(self, data: bytes, is_last: bool) -> bytes:
        packets, self.rest = split_packets(self.rest + data, is_last)
        ids = ids_of(packets)
        for packet in packets[starts_unit(packets) & ~np.isin(ids, [self.video, *self.sounds, *self.held])]:
            self.read_table(packet.tobytes())
        complete = b""
        for track, held in self.held.items():
            own = np.concatenate([held, packets[ids == track]])
            count = len(own) if is_last else np.flatnonzero(starts_unit(own)).max(initial=0)
            complete += own[:count].tobytes()
            self.held[track] = own[count:]
        return complete and self.pat + self.pmt + FILLING + complete

    def read_table(self, packet: bytes) -> None:
        if int.from_bytes(packet[1:3]) & 0x1FFF == PAT_ID:
            self.pat = packet
            return
        tracks = programme_tracks(packet)
        # Where a known track leaves the table, a new one takes its place, and FFmpeg follows that itself.
        if self.video not in tracks or not self.sounds <= tracks.keys():
            return
        for track in tracks.keys() - self.sounds - self.others:
            if tracks[track] in AUDIO_TYPES:
                self.pmt = packet
                self.held.setdefault(track, np.empty((0, PACKET), np.uint8))
