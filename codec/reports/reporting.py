"""Compares a file with its source, and with x264 at the same size, for a page that works offline."""

from collections.abc import Callable, Collection
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from obvc.api.own_input import AnyClip
from obvc.api.reader import Video, decode
from obvc.bitstream.errors import ObvcError, OptionError
from obvc.core.checks import PathLike, check_range
from obvc.core.distortion import squared_errors
from obvc.core.frames import spread
from obvc.core.notices import notifier
from obvc.decoder.opening import open_file
from obvc.media.ffmpeg.failures import as_obvc_errors
from obvc.media.outputs.files import check_outputs, is_stream, whole_file
from obvc.media.sources.input_options import InputOptions
from obvc.reports.comparison import Comparison, Result, best_start, errors_by_start, thumbnail
from obvc.reports.page import ReportPage
from obvc.texture.anchors import ANCHORS, Clip, at_size, decode_anchor

STILLS = 100  # frames on the slider
NEARBY = 250  # frames on each side of a stated start, among which a better one is looked for


def find_start(path: PathLike, whole: Clip, stills: Collection[int], stated: int | None) -> int:
    """Returns the reference's frame from which it looks most like the file: near a stated one, or else anywhere."""
    frames = max(stills) + 1
    expected = stated or 0
    first = max(expected - NEARBY, 0)
    count = None if stated is None else stated + NEARBY + frames - first
    pictures = enumerate(decode(path, format="yuv"))
    probes = {number: thumbnail(picture) for number, picture in pictures if number in stills}
    errors = errors_by_start(probes, AnyClip(whole.path, replace(whole.input_options, seek=first, frames=count)))
    if first + len(errors) <= expected:
        where = f" from frame {stated} on" if stated else ""
        raise ObvcError(f"{whole.path} has fewer frames{where} than the {frames} of {path}")
    return first + best_start(errors, expected - first)


def measure(
    path: PathLike, clip: Clip, size: int, page: ReportPage, progress: Callable[[int, int], None] | None
) -> tuple[Result, Result]:
    """Returns the results of obvc, and of x264 at that size. The page gets its stills on the way."""
    packets = at_size(ANCHORS["x264"], clip, size)
    runs = clip, decode(path, format="yuv"), decode_anchor(ANCHORS["x264"], packets, clip.header)
    errors = []
    for number, pictures in enumerate(zip(*runs)):
        source, *results = pictures
        errors.append(squared_errors([source] * 2, results)[:, 0] / source[0].size)
        if number in page.numbers:
            page.add_still(number, pictures, clip.header, errors[-1])
        if progress:
            progress(number + 1, len(page.video))
    ours, theirs = np.transpose(errors)
    return Result(size, ours), Result(sum(map(len, packets)), theirs)


def report(
    path: PathLike,
    output: PathLike,
    *,
    reference: PathLike,
    reference_seek: int | None = None,
    title: str | None = None,
    size: tuple[int, int] | None = None,
    fps: Any = None,
    deinterlace: bool = True,
    overwrite: bool = False,
    progress: Callable[[int, int], None] | None = None,
) -> dict[str, Any]:
    """Writes an HTML page that compares a file with its source and with x264. Returns the page's main figures.

    Without `reference_seek`, the file's first frame is looked for in all of the reference.
    """
    check_range("reference_seek", reference_seek, 0)
    input_options = InputOptions(size=size, fps=fps, deinterlace=deinterlace)
    with as_obvc_errors():
        if is_stream(path) or is_stream(reference):
            raise OptionError("a report reads its inputs more than once, so it needs files and not pipes")
        check_outputs([output], [path, reference], overwrite)
        with open_file(path) as stream, Video(path) as video:
            whole = AnyClip(Path(reference), input_options)
            if (whole.header.width, whole.header.height) != stream.size:
                raise ObvcError(f"{reference} is not {stream.size[0]}x{stream.size[1]}, as {path} is")
            page = ReportPage(video, stream.header, set(spread(np.arange(len(video)), STILLS).tolist()))
            found = find_start(path, whole, page.numbers, reference_seek)
            start = found if reference_seek is None else reference_seek
            clip = AnyClip(whole.path, replace(input_options, seek=start, frames=len(video)))
            sizes = video.info()["bytes"]
            ours, x264 = measure(path, clip, sum(sizes.values()) - sizes["audio"], page, progress)
            comparison = Comparison(ours, x264, start, found)
            text = page.text(title or Path(path).name, Path(reference).name, comparison)
        with whole_file(output) as file:
            file.write(text.encode(errors="replace"))
    warnings = list(comparison.warnings())
    for warning in warnings:
        notifier()(warning)
    return {
        "frames": len(ours.errors),
        "reference_seek": start,
        "obvc": {"bytes": ours.size, "psnr_y": ours.psnr},
        "x264": {"bytes": x264.size, "psnr_y": x264.psnr},
        "warnings": warnings,
    }
