"""Encoding from Python."""

from collections.abc import Iterator
from concurrent.futures import Future, ThreadPoolExecutor, wait
from contextlib import AbstractContextManager, ExitStack
from dataclasses import replace
from pathlib import Path
from typing import Any, Self

from obvc.api.pipelines import checked_options, open_pipeline
from obvc.api.splitting import Splitter, can_split_by_parts, open_splitter, split_parts
from obvc.bitstream.boxes import Boxes
from obvc.bitstream.errors import ObvcError, OptionError
from obvc.bitstream.masks import write_masks
from obvc.core.checks import PathLike
from obvc.core.times import TimeLike
from obvc.encoder.options import Options
from obvc.jobs.pipeline import Pipeline
from obvc.jobs.run_options import RunOptions
from obvc.jobs.series import check_pattern
from obvc.media.ffmpeg.failures import as_obvc_errors
from obvc.media.outputs.files import check_outputs
from obvc.media.sources.given import PushedInput
from obvc.media.sources.input import SourceLike
from obvc.media.sources.input_options import InputOptions
from obvc.media.sources.source import Source, SourceFrame
from obvc.objects.box_files import as_stored, read_boxes, tell_of_late_boxes
from obvc.objects.mask_files import ShapeTracks, mask_paths, read_mask

SOURCE_OPTIONS = "seek", "frames", "size", "name_time", "skip_unreadable", "resume", "stop"


def encode(source: SourceLike, path: PathLike, **options: Any) -> dict[str, Any]:
    """Encodes a video file, a list of them, a folder of images or an iterable of arrays into the file at `path`.

    The options are those of `obvc-encode`; docs/api.md lists them. Returns what `--stats` writes.
    """
    box_file, mask_folder = options.pop("boxes", None), options.pop("masks", None)
    checked = checked_options(options)
    with as_obvc_errors():
        boxes = None if box_file is None else read_boxes(box_file)
        masks = [] if mask_folder is None else mask_paths(mask_folder)
    has_given_objects = boxes is not None or bool(masks)
    if not has_given_objects and can_split_by_parts(source, *checked[1:]):
        return split_parts(source, path, *checked)
    with opened(source, path, *checked, has_given_objects) as pipeline:
        frames = iter(pipeline.source) if boxes is None else with_boxes(pipeline.source, boxes)
        for frame in with_masks(frames, pipeline.source, masks) if masks else frames:
            pipeline.push(frame)
    return pipeline.stats


def opened(
    source: SourceLike,
    path: PathLike,
    options: Options,
    input_options: InputOptions,
    run_options: RunOptions,
    has_given_objects: bool = False,
) -> AbstractContextManager[Pipeline | Splitter]:
    opening = open_splitter if run_options.split else open_pipeline
    return opening(source, path, options, input_options, run_options, has_given_objects)


def with_boxes(source: Source, upright: Boxes) -> Iterator[SourceFrame]:
    """Yields each frame with its boxes, whose numbers count from the start of the source."""
    boxes = as_stored(upright, source.header, source.notify)
    seek = source.input_options.seek
    for number, frame in enumerate(source, seek):
        yield replace(frame, boxes=boxes.within(range(number, number + 1)).shifted(-number))
    if not source.input_options.frames:
        tell_of_late_boxes(boxes, seek + source.frames_read, source.notify)


def with_masks(frames: Iterator[SourceFrame], source: Source, paths: list[Path]) -> Iterator[SourceFrame]:
    """Yields each frame with the next mask, and with the boxes of that unless it has some."""
    tracks = ShapeTracks()
    count = 0
    for count, frame in enumerate(frames, 1):
        if count > len(paths):
            raise ObvcError(f"{paths[0].parent} has {len(paths)} masks, but the video has more frames; see --frames")
        mask = read_mask(paths[count - 1], source.header, source.hidden)
        boxes = tracks.boxes_in(mask) if frame.boxes is None else frame.boxes
        yield replace(frame, boxes=boxes, mask=write_masks([mask]))
    if count < len(paths) and not source.input_options.frames:
        source.notify(f"{paths[0].parent} has {len(paths)} masks, but the video has only {count} frames")


class Encoder:
    """Encodes frames that come one at a time. It takes the options of `encode`, and its own preset is `live`."""

    def __init__(self, path: PathLike, fps: Any = 25, **options: Any) -> None:
        if wrong := [name for name in SOURCE_OPTIONS if options.get(name)]:
            raise OptionError(f"an Encoder is given its frames one by one, so it takes no {wrong[0]}")
        self._path = path
        self._options = checked_options(options | {"fps": fps, "preset": options.get("preset") or "live"})
        _, input_options, run_options = self._options
        with as_obvc_errors():
            if run_options.split:
                check_pattern(path)
            else:
                check_outputs([path, run_options.recon], [], run_options.overwrite)
        self._input = PushedInput(input_options.rate)
        self._stack = ExitStack()
        self._open: tuple[Pipeline | Splitter, Iterator[SourceFrame]] | None = None  # from the first frame on
        self._pusher = ThreadPoolExecutor(1)  # so that Ctrl-C in the caller's thread never ends a push halfway
        self._pushing: Future[None] | None = None
        self._is_closed = False
        self._stats: dict[str, Any] | None = None

    def write(self, frame: Any, time: TimeLike | None = None, boxes: Any = None) -> None:
        """Takes the next frame. One that is refused with an `OptionError` changes nothing."""
        self._wait()
        if self._is_closed:
            raise ObvcError(f"the encoder of {self._path} is closed")
        self._pushing = self._pusher.submit(self._push, self._input.add(frame, time, boxes))
        self._wait()

    def _wait(self) -> None:
        if pushing := self._pushing:
            wait([pushing])
            self._pushing = None
            pushing.result()

    def _push(self, boxes: Boxes | None) -> None:
        with ExitStack() as on_failure:
            on_failure.push(self._give_up)
            if not self._open:
                pipeline = self._stack.enter_context(opened(self._input, self._path, *self._options))
                self._open = pipeline, iter(pipeline.source)
            pipeline, frames = self._open
            pipeline.push(replace(next(frames), boxes=boxes))
            on_failure.pop_all()

    def _give_up(self, *failure: Any) -> None:
        self._is_closed = True
        self._stack.__exit__(*failure)

    def close(self) -> dict[str, Any] | None:
        """Ends the file, and returns what `encode` does. Without any frame, there is no file and it returns None."""
        self._pusher.shutdown()
        self._wait()
        if not self._is_closed:
            self._is_closed = True
            self._stack.close()
            self._stats = self._open[0].stats if self._open else None
        return self._stats

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        """Ends the file even after an exception, since the frames may not be had again."""
        self.close()
