"""InputOptions obvc files from Python."""

from bisect import bisect_right
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass
from functools import cached_property
from itertools import islice
from typing import Any, TypeVar, overload

import numpy as np

from obvc.bitstream.header import DEPTHS
from obvc.bitstream.interleaved_segment import InterleavedSegment
from obvc.bitstream.segment import Segment
from obvc.core.checks import check_choice
from obvc.core.paths import PathLike
from obvc.core.picture import Picture, at_depth
from obvc.decoder.references import sprites_by_id
from obvc.decoder.sprites import decode_sprite
from obvc.decoder.stream import Stream
from obvc.media.colour.conversion import to_rgb, upright
from obvc.media.ffmpeg.failures import as_obvc_errors
from obvc.objects.layers import object_masks, renderer

Item = TypeVar("Item")


@dataclass(frozen=True, eq=False)
class Warp:
    """Where one frame lies in its sprite. Coordinates are those before any rotation for display."""

    sprite: int  # a key of Video.sprites
    corners: np.ndarray  # x and y of the frame's points (0, 0), (width, 0), (0, height), (width, height)
    homography: np.ndarray  # from frame to sprite
    angles: tuple[float, ...] | None  # pan, tilt and roll in degrees since the segment's first frame, where known
    focal_length: float | None  # pixels, where known


class PerFrame(Sequence[Item]):
    """Something for each frame, decoded on demand. InputOptions forwards decodes each segment once."""

    def __init__(self, stream: Stream, read: Callable[[InterleavedSegment, int], Iterator[Item]]) -> None:
        self._stream = stream
        self._read = read
        self._starts = [entry.start for entry in stream.reader.segments]
        self._place = -1, 0  # segment and next frame
        self._items = iter(list[Item]())

    def __len__(self) -> int:
        return self._stream.frames

    @overload
    def __getitem__(self, index: int) -> Item: ...
    @overload
    def __getitem__(self, index: slice) -> list[Item]: ...
    def __getitem__(self, index: int | slice) -> Item | list[Item]:
        if isinstance(index, slice):
            return [self[frame] for frame in range(len(self))[index]]
        if not -len(self) <= index < len(self):
            raise IndexError(f"there is no frame {index} in a video of {len(self)}")
        frame = int(index) % len(self)
        number = bisect_right(self._starts, frame) - 1
        entry = self._stream.reader.segments[number]
        (current, position) = self._place
        self._place = -1, 0  # until this has succeeded
        with as_obvc_errors(), self._stream.at(entry):
            if current != number or position > frame:
                self._items = self._read(self._stream.interleaved(entry), frame - entry.start)
                position = frame
            item = next(islice(self._items, frame - position, None))
        self._place = number, frame + 1
        return item


def by_substream(read: Callable[[Segment, int], Iterator[Item]]) -> Callable[[InterleavedSegment, int], Iterator[Item]]:
    """Returns what reads an interleaved segment, given what reads one of its substreams."""
    return lambda interleaved, first: interleaved.in_display_order(read, first)


class Sprites(Mapping[int, np.ndarray]):
    """A file's sprites by id, decoded on demand."""

    def __init__(self, stream: Stream, depth: int) -> None:
        self._stream = stream
        self._depth = depth
        self._places = {
            name: entry
            for entry in stream.reader.segments
            for facts in stream.facts([entry])
            for name, _, _ in facts.sprites
        }

    def __len__(self) -> int:
        return len(self._places)

    def __iter__(self) -> Iterator[int]:
        return iter(self._places)

    def __getitem__(self, name: int) -> np.ndarray:
        entry = self._places[name]
        with as_obvc_errors(), self._stream.at(entry):
            return to_rgb(
                decode_sprite(*sprites_by_id(self._stream.interleaved(entry))[name]), self._stream.header, self._depth
            )


def displayed(stream: Stream, picture: Picture, depth: int) -> np.ndarray:
    return upright(to_rgb(picture, stream.header, depth), stream.header)


def segment_warps(segment: Segment, size: tuple[int, int]) -> list[Warp | None]:
    """Returns each frame's warp, with the camera's angles where the motion reveals them."""
    from obvc.analysis.motion.camera import calibrate
    from obvc.objects.path import camera_chain, corner_points, frame_to_sprite

    if segment.background is None:
        return [None] * segment.frames
    names = [segment.background.sprites[index].id for index in segment.background.shown]
    corners = corner_points(segment, size)
    angles = list[Any]([None] * len(names))
    lengths = [None] * len(names)
    with suppress(np.linalg.LinAlgError), np.errstate(all="ignore"):  # valid warps need not be a camera's
        camera = calibrate(camera_chain(segment, size), size)
        if camera.known:
            angles = list(map(tuple, np.degrees(camera.angles).tolist()))
            lengths = camera.focal_lengths.tolist()
    return list(map(Warp, names, corners, frame_to_sprite(corners, size), angles, lengths))


class Video(PerFrame[np.ndarray]):
    """An open file: a sequence of RGB frames, with what the codec knows about them. Get one from `obvc.open`."""

    def __init__(self, path: PathLike, threads: int | None = None, depth: int = 8) -> None:
        check_choice("depth", depth, DEPTHS)
        with as_obvc_errors():
            stream = Stream(path, threads)
        self._depth = depth
        super().__init__(
            stream, by_substream(lambda *at: (displayed(stream, each, depth) for each in stream.render(*at)))
        )

    def __enter__(self) -> "Video":
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def close(self) -> None:
        self._stream.file.close()

    @cached_property
    def sprites(self) -> Mapping[int, np.ndarray]:
        """RGB panoramas by id. An id is the number of the first frame that shows the sprite."""
        return Sprites(self._stream, self._depth)

    @cached_property
    def masks(self) -> Sequence[np.ndarray]:
        """True on objects, one value a pixel. All false in frames that were coded plain."""
        stream = self._stream
        return PerFrame(
            stream,
            by_substream(
                lambda substream, first: (
                    upright(m, stream.header) for m in object_masks(substream, stream.size, first)
                )
            ),
        )

    @cached_property
    def warps(self) -> Sequence[Warp | None]:
        """None for frames that were coded plain."""
        return PerFrame(
            self._stream,
            by_substream(lambda substream, first: iter(segment_warps(substream, self._stream.size)[first:])),
        )

    @cached_property
    def times(self) -> Sequence[float]:
        """When each frame is shown, in seconds."""
        base = self._stream.header.time_base
        return PerFrame(
            self._stream,
            lambda interleaved, first: (float(tick * base) for tick in interleaved.ticks[first:].tolist()),
        )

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
) -> Iterator[Any]:
    """Yields frames: upright RGB arrays or, with `format="yuv"`, tuples of planes, with `depth` bits.

    With `layers="foreground"`, a fourth channel or plane holds alpha.
    """
    check_choice("format", format, ("rgb", "yuv"))
    check_choice("depth", depth, DEPTHS)
    with as_obvc_errors(), Stream(path, threads, salvage) as stream:
        span = stream.span(seek, frames)
        for frame in stream.pictures(span, renderer(stream, span, layers, background)):
            if format == "rgb":
                yield displayed(stream, frame.picture, depth)
            else:
                yield tuple(map(np.array, at_depth(frame.picture, depth)))
