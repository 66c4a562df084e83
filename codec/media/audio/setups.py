"""From one of FFmpeg's audio tracks to the setup that is stored, and back.

PyAV can neither read nor set all of a track's parameters. So they pass through headers that FFmpeg writes or reads.
"""

import struct
from collections.abc import Sequence
from contextlib import AbstractContextManager, suppress
from typing import Any

import av

from obvc.bitstream import limits
from obvc.bitstream.audio_setup import AudioSetup, read_audio_setup, write_audio_setup
from obvc.bitstream.errors import FormatError
from obvc.media.audio import wavpack
from obvc.media.audio.containers import open_audio_container
from obvc.media.ffmpeg.matroska import BODY, CLUSTER, TRACK_ENTRY, TRACKS, element, elements, file_of, only
from obvc.media.ffmpeg.packets import REFUSALS, muxed
from obvc.media.ffmpeg.templates import MILLISECOND, field, track_entry

TRIAL_PACKETS = 16  # from which FFmpeg learns what no header says, such as the size of a frame
AUDIO_TRACK = 2
CODEC_ID, CODEC_PRIVATE, CODEC_DELAY, SEEK_PREROLL = "86", "63a2", "56aa", "56bb"
AUDIO, SAMPLING_FREQUENCY, CHANNELS, BIT_DEPTH = "e1", "b5", "9f", "6264"
CLUSTER_TIME, SIMPLE_BLOCK = "e7", "a3"
BLOCK_HEAD = b"\x81\0\0\x80"  # track 1, at time 0, a key frame


def fields_of(data: bytes) -> dict[str, bytes]:
    return {name.hex(): content for name, content in elements(data)}


def native_setup(template: Any, packets: list[av.Packet]) -> AudioSetup:
    """Describes a codec that has a name in Matroska, by the header that FFmpeg writes for it."""
    file = muxed("matroska", template, packets)
    track = fields_of(only(TRACK_ENTRY, only(TRACKS, only(BODY, file))))
    audio = fields_of(track[AUDIO])
    (rate,) = struct.unpack(">d", audio[SAMPLING_FREQUENCY])
    return AudioSetup(
        codec_id=track[CODEC_ID].decode(),
        rate=round(rate),
        channels=int.from_bytes(audio[CHANNELS]),
        depth=int.from_bytes(audio.get(BIT_DEPTH, b"")),
        delay=int.from_bytes(track.get(CODEC_DELAY, b"")),
        preroll=int.from_bytes(track.get(SEEK_PREROLL, b"")),
        private=track.get(CODEC_PRIVATE, b""),
    )


def wave_setup(template: Any, packets: list[av.Packet]) -> AudioSetup:
    """Describes a codec such as G.711 or WMA by its WAVEFORMATEX, which is the `fmt` chunk of a WAV file."""
    file = muxed("wav", template, packets)
    start = file.index(b"fmt ") + 8
    wave_format = file[start:][: int.from_bytes(file[start - 4 : start], "little")]
    _, channels, rate, _, _, depth = struct.unpack_from("<HHIIHH", wave_format)
    return AudioSetup("A_MS/ACM", rate, channels, depth, private=wave_format)


def quicktime_setup(template: Any, packets: list[av.Packet]) -> AudioSetup:
    """Describes a codec such as big-endian PCM by its sample description in a MOV file."""
    file = muxed("mov", template, packets)
    start = file.rindex(b"stsd") + 12
    description = file[start:][: int.from_bytes(file[start : start + 4])]
    context = template.codec_context
    depth = 8 if context.name == "pcm_s8" else 0  # it shares its tag with 16 bits
    return AudioSetup("A_QUICKTIME", context.sample_rate, context.channels, depth, private=description)


def open_template(setup: AudioSetup, packets: Sequence[bytes]) -> AbstractContextManager[Any]:
    """Opens a Matroska file of our own making, whose one track is as the setup and these first packets say."""
    audio = field(SAMPLING_FREQUENCY, float(setup.rate)) + field(CHANNELS, setup.channels)
    audio += field(BIT_DEPTH, setup.depth)
    more = field(CODEC_DELAY, setup.delay) + field(SEEK_PREROLL, setup.preroll) + field(AUDIO, audio)
    track = track_entry(AUDIO_TRACK, setup.codec_id, setup.private, more)
    blocks = b"".join(field(SIMPLE_BLOCK, BLOCK_HEAD + packet) for packet in packets[:TRIAL_PACKETS])
    cluster = element(CLUSTER, field(CLUSTER_TIME, 0) + blocks)
    return open_audio_container(file_of(track, MILLISECOND, cluster), "matroska")


def stored_data(setup: AudioSetup, packet: av.Packet) -> bytes:
    """Returns a packet as the block that Matroska would hold."""
    return wavpack.shortened(bytes(packet)) if setup.codec_id == wavpack.CODEC_ID else bytes(packet)


def decoder_data(setup: AudioSetup, stored: bytes) -> bytes:
    """Undoes `stored_data`."""
    return wavpack.restored(stored, setup.private) if setup.codec_id == wavpack.CODEC_ID else stored


def family_of(track: Any) -> str:
    """Names a track's codec. Containers confuse the layers of MPEG audio, and each layer's decoder takes them all."""
    name = track.codec_context.codec.canonical_name
    return "mp3" if name in ("mp1", "mp2") else name


def decodes_any(track: Any, packets: list[av.Packet]) -> bool:
    try:
        for packet in packets:
            with suppress(*REFUSALS):
                track.codec_context.decode(packet)
                return True
        return False
    finally:
        track.codec_context.flush_buffers()


def is_faithful(setup: AudioSetup, template: Any, packets: list[av.Packet]) -> bool:
    """Whether a reader gets from the setup a decoder that works as the template's does."""
    with open_template(setup, [stored_data(setup, packet) for packet in packets]) as container:
        track = container.streams.audio[0]
        track.codec_context.open()
        if family_of(track) != family_of(template):
            return False
        return decodes_any(track, packets) or not decodes_any(template, packets)


def setup_of(template: Any, packets: list[av.Packet]) -> AudioSetup | None:
    """Returns the setup of the track that starts with these packets, or None if there is no way to describe it."""
    packets = packets[:TRIAL_PACKETS]
    for describe in (native_setup, wave_setup, quicktime_setup):
        with suppress(*REFUSALS, FormatError):
            setup = describe(template, packets)
            data = write_audio_setup(setup)
            if len(data) <= limits.SETUP_BYTES and is_faithful(read_audio_setup(data), template, packets):
                return setup
    return None
