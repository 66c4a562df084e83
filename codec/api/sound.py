"""The sound of an open file."""

from obvc.decoder.stream import Stream
from obvc.media.audio.stored import Packets, stored_packets


def audio_packets(stream: Stream, span: range, track: int) -> Packets:
    """Yields the packets of a track that play with these frames, or next to them."""
    label = dict(enumerate(stream.metadata.audio)).get(track)
    return stored_packets(stream.header.version, label, stream.audio(span, track))
