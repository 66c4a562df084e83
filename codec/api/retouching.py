"""What decoding may cover in the frames or draw into them, and the views that it may show them in."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Protocol

import numpy as np

from obvc.api.per_frame import PerFrame, coded_masks_by_frame, pictures_by_frame
from obvc.bitstream.boxes import Boxes
from obvc.bitstream.chunks import Entry
from obvc.bitstream.errors import OptionError
from obvc.bitstream.header import Header
from obvc.core.checks import check_choice, check_range
from obvc.core.picture import Picture, Timed
from obvc.core.system import in_local_zone
from obvc.core.times import elapsed_text, local_text
from obvc.core.zones import ZonesLike, covered, parse_zones
from obvc.decoder.stored_tracks import StoredTracks
from obvc.decoder.stream import Stream
from obvc.decoder.timeline import Timeline

VIEWS = "video", "panorama"

Step = Callable[[Timed], Picture]


@dataclass(frozen=True)
class Retouching:
    """`--blur-objects`, `--except`, `--hide`, `--view` or `--follow`, and `--clock`, applied in that order."""

    blur_objects: bool = False
    except_: int | Sequence[int] | None = None  # tracks that are not blurred
    hide: ZonesLike | None = None
    clock: bool = False
    view: str = "video"
    follow: int | None = None  # a track

    def __post_init__(self) -> None:
        parse_zones(self.hide)
        check_choice("view", self.view, VIEWS)
        check_range("follow", self.follow, 0)
        if self.view != "video" and self.follow is not None:
            raise OptionError("give only one of --view and --follow")
        if self.spared and not self.blur_objects:
            raise OptionError("--except spares a track from --blur-objects, which is not given")

    @property
    def spared(self) -> set[int]:
        given = () if self.except_ is None else self.except_
        tracks = list(given) if isinstance(given, Iterable) else [given]
        for track in tracks:
            check_range("except", track, 0)
        return set(map(int, tracks))

    @property
    def reframes(self) -> bool:
        return self.view != "video" or self.follow is not None

    def applied(
        self, stream: Stream, span: range, decoded: Callable[[], Iterator[Timed]]
    ) -> tuple[Header, Iterator[Timed]]:
        """Returns the frames with their header. A panorama is made of what is covered already, and decodes twice."""

        def covering() -> list[Step]:
            steps: list[Step] = [blur_step(stream, span, self.spared)] if self.blur_objects else []
            zones = [zone.edges(stream.header) for zone in parse_zones(self.hide)]
            return [*steps, lambda frame: covered(frame.picture, zones)] if zones else steps

        steps, header = covering(), stream.header
        if self.reframes:
            view = (
                panorama_view(stream, through(covering(), decoded()))
                if self.follow is None
                else following_view(stream, self.follow)
            )
            steps.append(lambda frame: view.of(frame.number, frame.picture))
            header = replace(header, width=view.size[0], height=view.size[1])
        if self.clock:
            steps.append(clock_step(stream, header))
        return header, through(steps, decoded())


class View(Protocol):
    """Shows the frames in another size."""

    size: tuple[int, int]

    def of(self, frame: int, picture: Picture, /) -> Picture: ...


def through(steps: list[Step], frames: Iterator[Timed]) -> Iterator[Timed]:
    for frame in frames:
        for step in steps:
            frame = replace(frame, picture=step(frame))
        yield frame


def panorama_view(stream: Stream, frames: Iterator[Timed]) -> View:
    from obvc.api.views import PanoramaView  # it loads OpenCV

    return PanoramaView(stream, frames)


def following_view(stream: Stream, track: int) -> View:
    from obvc.objects.following import FollowingCrop  # it loads OpenCV
    from obvc.objects.visits import tracks_with

    stream.require_latest_format("holds no tracks")
    tracks = StoredTracks(stream)
    boxes = Boxes.joined(map(tracks.of_track, tracks_with(tracks, [track])))
    return FollowingCrop(boxes, stream.size, float(stream.header.rate))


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


def clock_step(stream: Stream, header: Header) -> Step:
    from obvc.objects.clock_face import ClockFace  # it loads Pillow

    face = ClockFace(header)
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
