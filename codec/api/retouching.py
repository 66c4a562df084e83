"""What decoding may cover in the frames, or draw into them."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from obvc.api.per_frame import PerFrame, coded_masks_by_frame, pictures_by_frame
from obvc.bitstream.chunks import Entry
from obvc.bitstream.errors import OptionError
from obvc.core.checks import check_range
from obvc.core.picture import Picture, Timed
from obvc.core.system import in_local_zone
from obvc.core.times import elapsed_text, local_text
from obvc.core.zones import ZonesLike, covered, parse_zones
from obvc.decoder.stored_tracks import StoredTracks
from obvc.decoder.stream import Stream
from obvc.decoder.timeline import Timeline

Step = Callable[[Timed], Picture]


@dataclass(frozen=True)
class Retouching:
    """The options `--blur-objects`, `--except`, `--hide` and `--clock`, which are applied in that order."""

    blur_objects: bool = False
    except_: int | Sequence[int] | None = None  # tracks that are not blurred
    hide: ZonesLike | None = None
    clock: bool = False

    def __post_init__(self) -> None:
        parse_zones(self.hide)
        if self.spared and not self.blur_objects:
            raise OptionError("--except spares a track from --blur-objects, which is not given")

    @property
    def spared(self) -> set[int]:
        given = () if self.except_ is None else self.except_
        tracks = list(given) if isinstance(given, Iterable) else [given]
        for track in tracks:
            check_range("except", track, 0)
        return set(map(int, tracks))

    def applied(self, stream: Stream, span: range, frames: Iterator[Timed]) -> Iterator[Timed]:
        steps: list[Step] = []
        if self.blur_objects:
            steps.append(blur_step(stream, span, self.spared))
        if zones := [zone.edges(stream.header) for zone in parse_zones(self.hide)]:
            steps.append(lambda frame: covered(frame.picture, zones))
        if self.clock:
            steps.append(clock_step(stream))
        for frame in frames:
            for step in steps:
                frame = replace(frame, picture=step(frame))
            yield frame


def blur_step(stream: Stream, span: range, spared: set[int]) -> Step:
    from obvc.objects.blurring import ObjectBlur  # it loads OpenCV
    from obvc.objects.sparing import spared_boxes

    stream.require_latest_format("holds no tracks")
    tracks = StoredTracks(stream)
    if unknown := spared.difference(tracks.extents):
        raise OptionError(f"{stream.name} has no track {min(unknown)}; `obvc find` lists its tracks")
    if not tracks.extents:
        stream.notify(f"no object was found in {stream.name}, so look at the result: it may hide nothing")
    picture_of = pictures_by_frame(stream).__getitem__
    blur = ObjectBlur(tracks, span, spared_boxes(tracks, spared, span, picture_of), picture_of)
    masks = coded_masks_by_frame(stream)
    taken = PerFrame(stream, partial(frames_taken, stream))
    return lambda frame: blur.apply(taken[frame.number], frame.picture, masks[frame.number])


def frames_taken(stream: Stream, entry: Entry) -> Callable[[int], int]:
    """Returns what gives the frame whose boxes fit a frame's picture. In thinned time, that is the first to show it."""
    segment = stream.timing(entry)
    firsts = np.searchsorted(segment.pictures, segment.pictures) if segment.is_thinned else np.arange(entry.frames)
    return lambda index: entry.start + int(firsts[index])


def clock_step(stream: Stream) -> Step:
    from obvc.objects.clock_face import ClockFace  # it loads Pillow

    face = ClockFace(stream.header)
    timeline = Timeline(stream)

    def draw(frame: Timed) -> Picture:
        entry = stream.reader.segment_at(frame.number)
        assert entry
        second = frame.tick * stream.header.time_base
        if date := timeline.date_at(entry, second):
            return face.drawn(frame.picture, f"{local_text(date)} {in_local_zone(date):%z}")
        stream.notify(f"{stream.name} has no clock time, so the time into the video is drawn; --start-time sets one")
        return face.drawn(frame.picture, elapsed_text(float(second)))

    return draw
