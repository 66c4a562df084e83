"""Reading obvc files from Python."""

import os
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from datetime import datetime
from fractions import Fraction
from functools import cached_property, partial
from typing import Any

import numpy as np

from obvc.api.per_frame import Opened, PerFrame, by_substream, in_order, random_access
from obvc.api.retouching import Retouching
from obvc.api.selection import Selection
from obvc.bitstream.boxes import Boxes
from obvc.bitstream.chunks import Entry
from obvc.bitstream.errors import ObvcError
from obvc.bitstream.header import DEPTHS
from obvc.bitstream.substream import Substream
from obvc.bitstream.verdicts import CERTAIN
from obvc.core.checks import PathLike, check_choice
from obvc.core.picture import SAMPLE_TYPES, Picture, at_depth
from obvc.core.times import TimeLike
from obvc.core.zones import ZonesLike, upright_size
from obvc.decoder.opening import open_file
from obvc.decoder.stored_tracks import StoredTracks
from obvc.decoder.stream import Stream
from obvc.decoder.timeline import Timeline
from obvc.media.colour.conversion import to_rgb, upright
from obvc.media.ffmpeg.failures import as_obvc_errors
from obvc.media.outputs.files import is_stream
from obvc.objects.boxes import upright_boxes
from obvc.objects.layers import renderer
from obvc.objects.masks import coded_masks, with_boxes
from obvc.objects.visits import all_verdicts


@dataclass(frozen=True, eq=False)
class Track:
    """The way of one object."""

    frames: np.ndarray  # the numbers of those in which it has a box, in order
    boxes: np.ndarray  # for each of them x, y, width and height, in the upright frame
    score: float = 1.0  # how likely it is a visitor, from 0 to 1
    label: str | None = None


class Tracks(Mapping[int, Track]):
    """A file's tracks by id. The index lists them, and each is read from its own segments on demand."""

    def __init__(self, stream: Stream) -> None:
        self._header = stream.header
        self._stored = StoredTracks(stream)
        self._verdicts = all_verdicts(self._stored)

    def __len__(self) -> int:
        return len(self._stored.extents)

    def __iter__(self) -> Iterator[int]:
        return iter(self._stored.extents)

    def __contains__(self, track: object) -> bool:
        return track in self._stored.extents

    def __getitem__(self, track: int) -> Track:
        boxes = self._stored.of_track(track)
        score, _, label = self._verdicts[track]
        return Track(boxes.frame, upright_boxes(boxes.edges, self._header), score / CERTAIN, label)


@dataclass(frozen=True, eq=False)
class Warp:
    """Where one frame lies in its sprite. Coordinates are those before any rotation for display."""

    sprite: int  # a key of Video.sprites
    corners: np.ndarray  # x and y of the frame's points (0, 0), (width, 0), (0, height), (width, height)
    homography: np.ndarray  # from frame to sprite
    angles: tuple[float, ...] | None  # pan, tilt and roll in degrees since its shot's first frame, where known
    focal_length: float | None  # pixels, where known


def warps_by_frame(stream: Stream) -> PerFrame[Warp | None]:
    """The angles are those of the camera's path through the whole shot, where the motion reveals them."""
    from obvc.objects.path import ShotPaths, corner_points, frame_to_sprite

    paths = ShotPaths(stream)

    def open_substream(substream: Substream) -> Opened[Warp | None]:
        if not substream.sprites:
            return lambda picture: None
        shown = substream.background.shown if substream.background else [0] * substream.frames
        corners = corner_points(substream, stream.size)
        matrices = frame_to_sprite(corners, stream.size)
        return lambda at: Warp(substream.sprites[shown[at]].id, corners[at], matrices[at], None, None)

    def open_segment(entry: Entry) -> Opened[Warp | None]:
        warp_at = by_substream(stream, open_substream)(entry)

        def posed(index: int) -> Warp | None:
            if (warp := warp_at(index)) and (pose := paths.pose_at(entry.start + index)):
                return replace(warp, angles=pose[:3], focal_length=pose[3])
            return warp

        return posed

    return PerFrame(stream, open_segment)


class Sprites(Mapping[int, np.ndarray]):
    """A file's sprites by id, decoded on demand."""

    def __init__(self, stream: Stream, depth: int) -> None:
        self._stream = stream
        self._depth = depth
        self._places = {
            sprite.id: entry
            for entry in stream.reader.segments
            for facts in stream.facts([entry])
            for sprite in facts.sprites
        }

    def __len__(self) -> int:
        return len(self._places)

    def __iter__(self) -> Iterator[int]:
        return iter(self._places)

    def __getitem__(self, name: int) -> np.ndarray:
        entry = self._places[name]
        with as_obvc_errors(), self._stream.at(entry):
            segments = self._stream.segments
            return to_rgb(segments.picture(segments.sprite(name, entry)), self._stream.header, self._depth)


def displayed(stream: Stream, picture: Picture, depth: int) -> np.ndarray:
    return upright(to_rgb(picture, stream.header, depth), stream.header)


class Video(PerFrame[np.ndarray]):
    """An open file: a sequence of RGB frames, with what the codec knows about them. Get one from `obvc.open`."""

    def __init__(self, path: PathLike, threads: int | None = None, depth: int = 8) -> None:
        check_choice("depth", depth, DEPTHS)
        with as_obvc_errors():
            stream = open_file(path, threads)
        self._path = None if is_stream(path) else os.path.abspath(path)
        self._threads = threads
        self._depth = depth
        super().__init__(stream, by_substream(stream, self._open_substream))

    def _open_substream(self, substream: Substream) -> Opened[np.ndarray]:
        picture = random_access(self._stream, substream)
        return lambda index: displayed(self._stream, picture(index), self._depth)

    def __reduce__(self) -> tuple[type["Video"], tuple[str, int | None, int]]:
        """A pickle holds only how to open the file again."""
        if self._path is None:
            raise ObvcError("a video that is read from a pipe cannot be pickled")
        return Video, (self._path, self._threads, self._depth)

    def get_batch(self, indices: Iterable[int]) -> np.ndarray:
        """Returns the frames as one array, in the order asked for. Each segment is decoded once."""
        frames = self.__getitems__(indices)
        if frames:
            return np.stack(frames)
        return np.zeros((0, *upright_size(self._stream.header)[::-1], 3), SAMPLE_TYPES[self._depth])

    def __iter__(self) -> Iterator[np.ndarray]:
        """Yields all frames, which several threads then work on."""
        with as_obvc_errors():
            for frame in self._stream.pictures(self._stream.span()):
                yield displayed(self._stream, frame.picture, self._depth)

    def __enter__(self) -> "Video":
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def close(self) -> None:
        self._current = None
        self._stream.close()

    @cached_property
    def sprites(self) -> Mapping[int, np.ndarray]:
        """RGB panoramas by id. An id is the number of the first frame that shows the sprite."""
        return Sprites(self._stream, self._depth)

    @cached_property
    def masks(self) -> Sequence[np.ndarray]:
        """True on objects, one value a pixel. Boxes stand in where no masks were coded."""
        stream = self._stream

        def open_substream(substream: Substream) -> Opened[Callable[[Boxes], np.ndarray]]:
            coded = in_order(partial(coded_masks, substream, stream.size))
            return lambda picture: partial(with_boxes, coded(picture), substream=substream)

        def open_segment(entry: Entry) -> Opened[np.ndarray]:
            masks = by_substream(stream, open_substream)(entry)
            boxes = self._stream.boxes(entry).by_frame(entry.frames)
            return lambda index: upright(masks(index)(boxes[index]), stream.header)

        return PerFrame(stream, open_segment)

    @cached_property
    def boxes(self) -> Sequence[np.ndarray]:
        """For each frame, a row for each object: track, x, y, width and height. No picture is decoded."""

        def open_segment(entry: Entry) -> Opened[np.ndarray]:
            boxes = self._stream.boxes(entry).by_frame(entry.frames)
            header = self._stream.header
            return lambda index: np.column_stack([boxes[index].track, upright_boxes(boxes[index].edges, header)])

        return PerFrame(self._stream, open_segment)

    @cached_property
    def tracks(self) -> Mapping[int, Track]:
        """The way of each object, by its id. No picture is decoded."""
        return Tracks(self._stream)

    @cached_property
    def warps(self) -> Sequence[Warp | None]:
        """None for frames that were coded plain."""
        return warps_by_frame(self._stream)

    def _seconds(self, entry: Entry) -> Opened[Fraction]:
        ticks = self._stream.segments.timing(entry).ticks.tolist()
        return lambda index: ticks[index] * self._stream.header.time_base

    @cached_property
    def times(self) -> Sequence[float]:
        """When each frame is shown, in seconds."""

        def open_segment(entry: Entry) -> Opened[float]:
            seconds = self._seconds(entry)
            return lambda index: float(seconds(index))

        return PerFrame(self._stream, open_segment)

    @cached_property
    def clock(self) -> Sequence[datetime | None]:
        """When each frame was taken, in UTC; None where the file does not know."""

        def open_segment(entry: Entry) -> Opened[datetime | None]:
            seconds = self._seconds(entry)
            return lambda index: Timeline(self._stream).date_at(entry, seconds(index))

        return PerFrame(self._stream, open_segment)

    def info(self) -> dict[str, Any]:
        """Returns what `obvc info --json` prints."""
        with as_obvc_errors():
            return self._stream.info()


def open(path: PathLike, *, threads: int | None = None, depth: int = 8) -> Video:
    """Opens a file for access by frame."""
    return Video(path, threads, depth)


def decode(
    path: PathLike,
    *,
    seek: int = 0,
    frames: int | None = None,
    layers: str = "all",
    background: PathLike | np.ndarray | None = None,
    format: str = "rgb",
    threads: int | None = None,
    salvage: bool = False,
    depth: int = 8,
    start: TimeLike | None = None,
    end: TimeLike | None = None,
    hide: ZonesLike | None = None,
    blur_objects: bool = False,
    except_: int | Sequence[int] | None = None,
    clock: bool = False,
    view: str = "video",
    follow: int | None = None,
) -> Iterator[Any]:
    """Yields frames: upright RGB arrays or, with `format="yuv"`, tuples of planes, with `depth` bits.

    With `layers="foreground"`, a fourth channel or plane holds alpha.
    """
    check_choice("format", format, ("rgb", "yuv"))
    check_choice("depth", depth, DEPTHS)
    part = Selection(seek, frames, start, end)
    retouching = Retouching(blur_objects, except_, hide, clock, view, follow)
    with as_obvc_errors(), open_file(path, threads, salvage) as stream:
        span = part.span(stream)
        render = renderer(stream, span, layers, background)
        for frame in retouching.applied(stream, span, lambda: stream.pictures(span, render))[1]:
            if format == "rgb":
                yield displayed(stream, frame.picture, depth)
            else:
                yield tuple(map(np.array, at_depth(frame.picture, depth)))
