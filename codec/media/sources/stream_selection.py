"""What is wanted of a source."""

from dataclasses import dataclass


@dataclass(frozen=True)
class StreamSelection:
    """What is wanted of a source beside its pictures."""

    depth: int | None = 8  # None for 10 bits where the source has more than 8
    tracks: bool = False  # subtitles, captions, chapters and tags
    dates: bool = False  # only with tracks: the clock time of the frames, from the source's own date
    audio: bool = False  # only with tracks
    vectors: bool = False


PICTURES = StreamSelection()
