"""All that goes into an output with the frames."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field

from obvc.bitstream.metadata import Metadata
from obvc.media.audio.audio_track import AudioTrack
from obvc.media.metadata.subtitles import SubtitleTrack


@dataclass(frozen=True)
class Extras:
    """All that goes with the frames."""

    metadata: Metadata = field(default_factory=Metadata)
    tracks: Sequence[AudioTrack | SubtitleTrack] = ()
    captions: Callable[[int], bytes] = lambda number: b""  # of each frame in turn
