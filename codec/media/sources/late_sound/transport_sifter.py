"""Picks late sound out of an MPEG transport stream."""

import numpy as np

from obvc.media.ffmpeg.transport import PACKET, PAT_ID, ids_of, programme_tracks, split_packets, starts_unit

AUDIO_TYPES = {0x03, 0x04, 0x06, 0x0F, 0x11, 0x81, 0x82, 0x87}  # MPEG audio, private data, AAC, AC-3 and DTS
FILLING = (b"\x47\x1f\xff\x10" + b"\xff" * (PACKET - 4)) * 16  # from which FFmpeg learns the size of packets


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
