"""The objects of a shot at many moments, on one picture of its background."""

import math
from collections.abc import Callable, Iterable, Iterator, Sequence
from fractions import Fraction
from itertools import groupby, islice, takewhile
from pathlib import Path
from typing import Any

import numpy as np
from PIL import Image

from obvc.api.analysing import PANORAMA_FRAMES, losses_only
from obvc.api.finding import SHEET_FORMATS
from obvc.api.own_input import OwnInput, as_source
from obvc.api.selection import NO_FRAMES, Selection
from obvc.api.views import analysed, stages_of
from obvc.bitstream.boxes import Boxes
from obvc.bitstream.errors import ObvcError, OptionError
from obvc.bitstream.header import Header
from obvc.core.checks import PathLike, check_range, sort_options
from obvc.core.notices import Notify, notifier
from obvc.core.parallel import core_count
from obvc.core.picture import Picture, enlarged
from obvc.core.times import TimeLike, parse_times
from obvc.decoder.stored_tracks import StoredTracks
from obvc.decoder.stream import Stream
from obvc.media.colour.conversion import to_rgb, upright
from obvc.media.ffmpeg.failures import as_obvc_errors
from obvc.media.outputs.files import check_outputs, whole_file
from obvc.media.sources.input import SourceLike
from obvc.media.sources.input_options import InputOptions
from obvc.media.sources.opening import paths_of
from obvc.media.sources.source import Source
from obvc.objects.masks import box_mask
from obvc.objects.stage import unpacked, with_heat
from obvc.objects.visits import LISTED, all_verdicts, tracks_with, visits_of

PICTURE_AREA = 12_000_000  # pixels, at most
TRAIL_FRAMES = 1200  # that are looked at; of a longer part, one in so many
USUAL_EVERY, MOST_MOMENTS = 1.0, 60  # seconds between the moments of a trail, unless that gives more of them
BOX_MARGIN = 0.2  # of a box's sides, since boxes are rough


def boxes_for(stream: Stream, wanted: Sequence[int]) -> Callable[[int], Boxes] | None:
    """Returns what gives a frame's boxes of those tracks, or else of the visits; or None if the file has neither."""
    if not (wanted or stream.holds_tracks):
        return None
    stream.require_latest_format("holds no tracks")
    tracks = StoredTracks(stream)
    listed = [track for visit in visits_of(all_verdicts(tracks)) if visit.score >= LISTED for track in visit.tracks]
    if not (chosen := tracks_with(tracks, wanted) if wanted else listed):
        return None
    return lambda frame: (boxes := tracks.of_frame(frame))[np.isin(boxes.track, chosen)]


def inside(boxes: Boxes, size: tuple[int, int]) -> np.ndarray:
    margins = np.ceil(BOX_MARGIN * boxes.sizes).astype(int)
    return box_mask((boxes.edges + np.hstack([-margins, margins])).clip(0), size[::-1])


def sampled_frames(
    opened: Source, start: TimeLike | None, end: TimeLike | None
) -> Iterator[tuple[int, float, Picture]]:
    """Yields the number, the second and the picture of the frames between two times, or of one in so many."""
    time_base = opened.header.time_base
    if isinstance(opened.input, OwnInput):
        stream = opened.input.stream
        span = Selection(start=start, end=end).span(stream)
        frames = ((each.number, each.tick * time_base, each.picture) for each in stream.pictures(span))
        count = len(span)
    else:
        first, last = parse_times(start, end)
        if not all(time is None or isinstance(time, Fraction) for time in (first, last)):
            raise OptionError("ordinary video takes --from and --to as seconds into it, not as clock times")
        since, until = Fraction(first or 0), Fraction(last) if isinstance(last, Fraction) else math.inf  # type: ignore[arg-type]
        timed = ((number, each.tick * time_base, each.picture) for number, each in enumerate(opened))
        frames = (each for each in takewhile(lambda each: each[1] < until, timed) if each[1] >= since)
        whole = opened.count or opened.input.length * opened.header.rate
        count = round(min(whole, until * opened.header.rate) - since * opened.header.rate)
    for number, second, picture in islice(frames, 0, None, max(math.ceil(count / TRAIL_FRAMES), 1)):
        yield number, float(second), picture


def trails(
    source: SourceLike,
    output: PathLike | None = None,
    *,
    start: TimeLike | None = None,
    end: TimeLike | None = None,
    track: int | Sequence[int] | None = None,
    every: float | None = None,
    heat: bool = False,
    threads: int | None = None,
    overwrite: bool = False,
    **options: Any,
) -> np.ndarray:
    """Returns an RGB picture of the background with the objects at many moments, and writes it to any `output`."""
    check_range("every", every, 0.001, whole=False)
    check_range("threads", threads, 1)
    wanted = [] if track is None else list(track) if isinstance(track, Iterable) else [track]
    if output and Path(output).suffix.lower() not in SHEET_FORMATS:
        raise OptionError(f"{output}: name a .jpg or .png file")
    (input_options,) = sort_options(options, InputOptions)
    notify = notifier()
    with as_obvc_errors():
        check_outputs([output], paths_of(source), overwrite)
        with Source(as_source(source, input_options), input_options, losses_only(notify)) as opened:
            if wanted and not isinstance(opened.input, OwnInput):
                raise OptionError("only an obvc file has tracks to choose from; `obvc encode` makes one")
            boxes_of = boxes_for(opened.input.stream, wanted) if isinstance(opened.input, OwnInput) else None
            frames = islice(sampled_frames(opened, start, end), PANORAMA_FRAMES)
            image = drawn_trails(frames, opened.header, boxes_of, every, heat, threads or core_count(), notify)
        if output:
            with whole_file(output) as file:
                Image.fromarray(image).save(file, SHEET_FORMATS[Path(output).suffix.lower()], quality=92)
    return image


def drawn_trails(
    frames: Iterator[tuple[int, float, Picture]],
    header: Header,
    boxes_of: Callable[[int], Boxes] | None,
    every: float | None,
    heat: bool,
    threads: int,
    notify: Notify,
) -> np.ndarray:
    """Draws the longest shot."""
    times: list[tuple[int, float]] = []

    def pictures() -> Iterator[Picture]:
        for number, second, picture in frames:
            times.append((number, second))
            yield picture

    pyramid, shots = analysed(pictures(), header, threads)
    if not shots:
        raise ObvcError(NO_FRAMES)
    longest = max(shots, key=lambda shot: len(shot.frames))
    if not (staged := next(stages_of(pyramid, longest, header, PICTURE_AREA, notify), None)):
        raise ObvcError("these frames give no panorama to draw on; choose others with --from and --to")
    scene, stage = staged
    numbers, seconds = zip(*times[scene.frames.span.start : scene.frames.span.stop])
    if len(numbers) < len(times):
        notify(f"there are several shots; the longest is drawn, from {seconds[0]:.1f} to {seconds[-1]:.1f} s")

    def where(index: int) -> np.ndarray:
        if boxes_of:
            return inside(boxes_of(numbers[index]), scene.frames.size)
        return enlarged(scene.masks[index], scene.cell_log2, scene.frames.size[::-1]).copy()

    busy = [
        index
        for index in range(len(numbers))
        if (len(boxes_of(numbers[index])) if boxes_of else scene.masks[index].any())
    ]
    if not busy:
        notify("no object was found in these frames")
    step = every or max(USUAL_EVERY, len(busy) / len(numbers) * (seconds[-1] - seconds[0]) / MOST_MOMENTS)
    if not heat:
        busy = [next(run) for _, run in groupby(busy, lambda index: (seconds[index] - seconds[busy[0]] + 1e-6) // step)]
    moments = ((index, scene.frames[index], where(index)) for index in busy)
    if heat:
        return upright(with_heat(to_rgb(unpacked(stage.background), header), stage.heat(moments)), header)
    return upright(to_rgb(unpacked(stage.trails(moments)), header), header)
