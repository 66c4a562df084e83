"""The sound of an open file."""

from obvc.decoder.stream import Stream
from obvc.media.audio.stored import Packets, stored_packets

DEFAULT = 1  # the flag of a track


def audio_packets(stream: Stream, span: range, track: int) -> Packets:
    """Yields the packets of a track that play with these frames, or next to them."""
    label = dict(enumerate(stream.metadata.audio)).get(track)
    return stored_packets(stream.header.version, label, stream.audio(span, track))


def default_track(stream: Stream) -> int | None:
    """Returns the sound track that plays unless another is chosen, if there is any."""
    flagged = [track for track, label in enumerate(stream.metadata.audio) if label.flags & DEFAULT]
    present = stream.audio_tracks(stream.span())
    return next((track for track in (*flagged, *present) if track in present), None)
