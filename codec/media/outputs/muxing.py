"""Writes video, audio, subtitles, chapters and tags into one container."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from fractions import Fraction
from typing import Any

import av

from obvc.bitstream.header import Header
from obvc.bitstream.metadata import Metadata
from obvc.core.notices import Notify
from obvc.core.picture import Timed
from obvc.media.audio.audio_track import AudioTrack
from obvc.media.audio.g711 import rename_stand_ins
from obvc.media.ffmpeg.boxes import FULL_BOX, box, children, edit_movie
from obvc.media.metadata.subtitles import SubtitleTrack
from obvc.media.metadata.tags import apply_metadata
from obvc.media.outputs.transcoding import Transcoding
from obvc.media.outputs.video_track import VideoTrack

LONGEST_MP4_FRAME = 1 << 30  # in its own ticks
MOST_REPEATS = 64  # of one frame
LEAST_MP4_TICKS = 20_000  # a second; FFmpeg makes coarser ones finer, but not beyond this
MP4_STEREO = {1, 3}  # side by side, and one above the other; with the left eye first


@dataclass(frozen=True)
class Extras:
    """All that goes with the frames."""

    metadata: Metadata = field(default_factory=Metadata)
    tracks: Sequence[AudioTrack | SubtitleTrack] = ()
    captions: Callable[[int], bytes] = lambda number: b""  # of each frame in turn

    def attach(self, container: av.container.OutputContainer, notify: Notify) -> None:
        apply_metadata(container, self.metadata)
        for track in self.tracks:
            track.attach(container, notify)

    def write_until(self, seconds: Fraction | None) -> None:
        for track in self.tracks:
            track.write_until(seconds)


def has_named_tags(format_name: str, metadata: Metadata) -> bool:
    """Whether the container needs QuickTime's list of names, for tags such as com.apple.quicktime.make."""
    return format_name in ("mp4", "mov") and any("." in key for key in metadata.tags)


def with_tags_moved(movie: bytes) -> bytes:
    """Returns the content of a `moov` box with its named tags where Apple's devices write them.

    FFmpeg writes them in `udta/meta`. The QuickTime File Format has them in `meta`, which there has no version.
    """
    result = b""
    for name, content in children(movie):
        if name != b"udta":
            result += box(name, content)
            continue
        inside = children(content)
        if others := b"".join(box(*child) for child in inside if child[0] != b"meta"):
            result += box(name, others)
        result += box(b"meta", dict(inside)[b"meta"][FULL_BOX:])
    return result


def container_options(format_name: str, metadata: Metadata) -> dict[str, str]:
    if format_name in ("mp4", "mov"):  # without `unofficial`, FFmpeg leaves out 3D and 360-degree boxes
        flags = {"movflags": "use_metadata_tags"} if has_named_tags(format_name, metadata) else {}
        return {"strict": "unofficial"} | flags
    return {"avoid_negative_ts": "disabled"}  # audio's lead-in must not delay the video


def is_described(format_name: str, header: Header, metadata: Metadata, notify: Notify) -> bool:
    """Whether the container is to state the display's properties. A timecode track rules that out."""
    display = header.display
    has_timecode = "timecode" in metadata.tags and format_name != "matroska"
    if (display.stereo or display.projection) and has_timecode:
        notify("the timecode is left out, since it cannot be written with the 3D or 360-degree tags; .mkv has both")
    is_held = format_name == "matroska" or (format_name == "mp4" and set(display.stereo) <= MP4_STEREO)
    if (display.stereo or display.projection) and not is_held:
        notify("this container cannot state the 3D or 360-degree layout; .mkv can")
    is_hdr = (display.mastering or display.light) and not has_timecode  # its stream states that too
    return format_name != "mpegts" and bool(display.stereo or display.projection or is_hdr)


@contextmanager
def open_output(file: Any, format_name: str, extras: Extras, **options: str) -> Iterator[av.container.OutputContainer]:
    """Gives a container for a video track and the extras. What is left of those is written at the end."""
    options |= container_options(format_name, extras.metadata)
    sounds = (track for track in extras.tracks if isinstance(track, AudioTrack))
    if has_stand_ins := any(track.needs_stand_in(format_name, str(file)) for track in sounds):
        options["write_crc32"] = "0"
    with av.open(file, "w", format_name, container_options=options) as container:
        yield container
        extras.write_until(None)
    if has_stand_ins:
        rename_stand_ins(file)
    if has_named_tags(format_name, extras.metadata):
        edit_movie(file, with_tags_moved)


@contextmanager
def container_writer(
    file: Any, format_name: str, header: Header, transcoding: Transcoding, extras: Extras, notify: Notify
) -> Iterator[Callable[[Timed], None]]:
    """Gives what writes frames into a container, with the other tracks between them."""
    with open_output(file, format_name, extras) as container:
        video = VideoTrack(container, header, transcoding, is_described(format_name, header, extras.metadata, notify))
        extras.attach(container, notify)
        longest = max(
            int(LONGEST_MP4_FRAME / (header.time_base * max(header.time_base.denominator, LEAST_MP4_TICKS))), 1
        )
        before: Timed | None = None

        def mux(timed: Timed | None, captions: bytes = b"") -> None:
            for packet in video.encode(timed, captions):
                extras.write_until(Fraction(packet.pts or 0) * header.time_base)
                container.mux(packet)

        def write(timed: Timed) -> None:
            nonlocal before
            if before and format_name in ("mp4", "mov"):
                for tick in range(before.tick + longest, timed.tick, longest)[:MOST_REPEATS]:
                    notify("a frame is repeated in a pause that is too long for this container; .mkv needs no repeat")
                    mux(replace(before, tick=tick))
            mux(timed, extras.captions(timed.number))
            before = timed

        yield write
        mux(None)
