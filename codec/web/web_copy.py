"""A whole file as the MP4 that is published beside it."""

from collections.abc import Callable, Iterator
from fractions import Fraction
from functools import partial
from pathlib import Path

from obvc.api.export import default_crf
from obvc.core.picture import Timed
from obvc.decoder.stream import Stream
from obvc.media.audio.audio_track import AudioTrack
from obvc.media.outputs.web_video import write_web_video


def played_seconds(stream: Stream) -> tuple[Fraction, Fraction]:
    """Returns where the player's seek bar starts and ends. The MP4's second 0 is that start."""
    segments = stream.reader.segments
    first = int(stream.timing(segments[0]).ticks[0])
    last = int(stream.timing(segments[-1]).ticks[-1])
    return min(first, 0) * stream.header.time_base, last * stream.header.time_base


def write_web_copy(stream: Stream, path: Path, advance: Callable[[], None]) -> None:
    """Writes the frames and the default sound track, and calls `advance` after each frame."""
    span = stream.span()
    seconds = played_seconds(stream)

    def frames() -> Iterator[Timed]:
        for frame in stream.pictures(span):
            yield frame
            advance()

    track = stream.default_audio_track()
    sound = iter(()) if track is None else AudioTrack(None, partial(stream.audio_packets, span, track), *seconds).read()
    write_web_video(str(path), stream.header, frames(), sound, seconds, default_crf(stream, span), stream.notify)
