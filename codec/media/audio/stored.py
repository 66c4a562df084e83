"""Reads the audio chunks of a file that may come from a stranger."""

from collections.abc import Iterable, Iterator
from itertools import chain

import av

from obvc.bitstream.audio import Audio, read_audio
from obvc.bitstream.audio_setup import AudioSetup, read_audio_setup
from obvc.bitstream.errors import FormatError, check
from obvc.bitstream.metadata import Label
from obvc.core.notices import Notify
from obvc.media.audio.bounded_decoder import BoundedDecoder
from obvc.media.audio.setups import decoder_data, open_template
from obvc.media.ffmpeg.frames import padded_packet
from obvc.media.ffmpeg.packets import with_durations

# Audio is copied as it was, so a recording's own flaws are no damage to the file.
FORGIVEN_PACKETS = 2
FORGIVEN_SHARE = 0.1

Packets = Iterator[av.Packet]


def packets_of(audio: Audio, setup: AudioSetup, template: av.AudioStream) -> Packets:
    for stored in audio.packets:
        packet = padded_packet(decoder_data(setup, stored.data))
        packet.stream = template
        packet.time_base = audio.time_base
        packet.pts = packet.dts = stored.start
        packet.duration = stored.duration
        yield packet


def stored_packets(label: Label | None, contents: Iterable[bytes]) -> Packets:
    """Yields the packets of a track's chunks, on the video's clock. Their stream is open only while this runs."""
    chunks = map(read_audio, contents)
    if (first := next(chunks, None)) is None:
        return
    if label is None or not label.setup:
        raise FormatError("the metadata do not describe the audio track")
    setup = read_audio_setup(label.setup)
    with open_template(setup, [packet.data for packet in first.packets]) as container:
        for audio in chain([first], chunks):
            yield from with_durations(packets_of(audio, setup, container.streams.audio[0]))


def verify_audio(packets: Iterable[av.Packet], notify: Notify) -> None:
    """Decodes a whole track. A few packets that fail get a notice, and more are an error."""
    decoder = None
    count = failures = 0
    for packet in packets:
        decoder = decoder or BoundedDecoder(packet.stream)
        count += 1
        try:
            decoder.decode(packet)
        except MemoryError:
            raise
        except av.FFmpegError:
            failures += 1
    if failures:
        verdict = f"{failures} of the {count} audio packets do not decode"
        check(failures < count and failures <= max(FORGIVEN_PACKETS, FORGIVEN_SHARE * count), verdict)
        notify(f"{verdict}; their checksums hold, so they were like that in the source")
