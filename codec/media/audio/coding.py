"""Tells whether two audio tracks can share a decoder."""

from contextlib import suppress
from typing import Any

from obvc.media.audio.setups import family_of, wave_setup
from obvc.media.ffmpeg.packets import REFUSALS

FLAC_HEADER = 34  # bytes
SELF_DESCRIBED = "mp3", "ac3", "eac3", "dts"  # each packet says all that its decoder needs


def decoder_setup(track: Any) -> object:
    """Returns what a decoder needs beside rate and channels, without what describes only one file or container."""
    context = track.codec_context
    name = family_of(track)
    header = context.extradata or b""
    if name in SELF_DESCRIBED or name.startswith("pcm_"):
        return None
    if name == "aac" and context.profile in ("LC", "HE-AAC", "HE-AACv2"):
        has_own_layout = len(header) > 2 and not header[1] >> 3 & 15
        return context.profile, header if has_own_layout else None
    if name == "flac":  # the largest block
        return context.format and context.format.name, header[-FLAC_HEADER:][2:4]
    if name == "alac":  # up to the sizes and rates that one file reached
        return header[12:22]
    if name == "opus":  # the gain and the mapping of channels
        return header[16:]
    if name == "vorbis":  # the code books, which follow the comments
        return header[max(header.find(b"\x05vorbis"), 0) :]
    with suppress(*REFUSALS):  # the bits of a sample and the size of a block, which tell the kinds of G.726 apart
        return wave_setup(track, []).private[12:]
    return context.format and context.format.name, header


def coding_of(track: Any) -> tuple[object, ...]:
    """Returns all that must be equal for two tracks to share a decoder. The first item names the codec."""
    context = track.codec_context
    return family_of(track), context.sample_rate, context.channels, decoder_setup(track)
