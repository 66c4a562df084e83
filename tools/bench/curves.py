"""Rate-distortion curves of obvc and the anchors."""

import tempfile
import time
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import asdict, dataclass, field
from functools import cached_property, partial
from itertools import pairwise
from operator import itemgetter
from pathlib import Path
from typing import Any

import av

import obvc
from obvc.core.picture import Picture, at_depth
from obvc.media.ffmpeg.frames import planes_of
from obvc.texture.anchors import ANCHORS, Anchor, Clip, decode_anchor, encode_anchor

from .labels import true_boxes
from .metrics import METRICS, Point, bd_rate, mean_gap, measure

FIRST_CRFS = {"low": (35, 39, 43), "good": (27, 31, 35)}  # obvc's, by range of quality
UNCOVERED = {"low": 0.0, "good": 0.15}  # share of the range that a curve may leave out at each end
INSTANT = 1e-4  # seconds
BEST_CRF, WORST_CRF = 7, 51
Boxes = Mapping[int, list[list[int]]]


def shown_pictures(mp4: Path, times: Iterable[float]) -> Iterator[Picture]:
    """Yields what ordinary video shows at each of these seconds, with 8 bits."""
    with av.open(str(mp4)) as container:
        frames = container.decode(video=0)
        shown, upcoming = next(frames), next(frames, None)
        for second in times:
            if upcoming and upcoming.time <= second + INSTANT:
                shown, upcoming = upcoming, next(frames, None)
            yield at_depth(planes_of(shown), 8)


def copy_point(clip: Clip, path: Path) -> Point:
    """Measures a file's compact MP4."""
    start = time.perf_counter()
    obvc.export(path, mp4 := path.with_suffix(".mp4"), copy=True, compact=True)
    seconds = time.perf_counter() - start
    with obvc.open(path) as video:
        point = measure(clip, mp4.stat().st_size, shown_pictures(mp4, video.times))
    return {"copy_kbps": point["kbps"], "copy_psnr_y": point["psnr_y"], "copy_seconds": seconds}


def obvc_point(
    clip: Clip,
    perceptual: bool = False,
    boxes: Boxes | None = None,
    copies: bool = False,
    keyint: float = 0,
    **options: Any,
) -> Point:
    """The rate is that of the real file, the frames come from the decoder, and the seconds are those of encoding."""
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "clip.obvc"
        start = time.perf_counter()
        obvc.encode(clip.path, path, audio=False, keyint=keyint, **asdict(clip.input_options), **options)
        seconds = time.perf_counter() - start
        point = measure(clip, path.stat().st_size, obvc.decode(path, format="yuv"), perceptual, boxes)
        return point | {"seconds": seconds} | (copy_point(clip, path) if copies else {})


def anchor_point(clip: Clip, anchor: Anchor, crf: float, perceptual: bool, boxes: Boxes | None = None) -> Point:
    start = time.perf_counter()
    packets = encode_anchor(anchor, clip, clip.header, crf)
    seconds = time.perf_counter() - start
    point = measure(clip, sum(map(len, packets)), decode_anchor(anchor, packets, clip.header), perceptual, boxes)
    return point | {"crf": crf, "seconds": seconds}


def anchor_curve(clip: Clip, anchor: Anchor, span: str = "low") -> list[Point]:
    return [anchor_point(clip, anchor, crf, False) for crf in anchor.crfs_for(span)]


def spanning_curve(
    point_at: Callable[[int], Point],
    scale: list[Point],
    span: str = "low",
    metric: str = "psnr_y",
    crfs: Sequence[int] = (),
    worst_crf: int = WORST_CRF,
) -> list[Point]:
    """Steps outward from the first CRFs until the curve spans the qualities of `scale`, or the CRF runs out."""
    crfs = crfs or FIRST_CRFS[span]
    step = crfs[1] - crfs[0]
    qualities = [point[metric] for point in scale]
    uncovered = UNCOVERED[span] * (max(qualities) - min(qualities))
    points = {crf: point_at(crf) for crf in crfs}
    while points[crf := max(points)][metric] > min(qualities) + uncovered and crf + step <= worst_crf:
        points[crf + step] = point_at(crf + step)
    while points[crf := min(points)][metric] < max(qualities) - uncovered and crf - step >= BEST_CRF:
        points[crf - step] = point_at(crf - step)
    return [points[crf] | {"crf": crf} for crf in sorted(points)]


@dataclass(frozen=True, eq=False)
class Comparison:
    """obvc against some anchors, on one clip.

    The gain depends on the quality, so every anchor is compared over the same range: that of x264's points.
    """

    clip: Clip
    anchors: dict[str, Anchor]
    options: dict[str, Any]  # obvc's, with the key-frame interval
    span: str = "low"
    targets: Sequence[dict[str, float]] = ()  # obvc's points, such as {"crf": 30}; by default they are searched for
    has_own_range: bool = False  # whether the anchors' points were given, and so set the range
    on_objects: bool = False  # whether quality is measured inside the labelled boxes
    perceptual: bool = True
    copies: bool = False  # whether each file's compact MP4 is measured too
    earlier: dict[str, Any] = field(default_factory=dict)  # a result under the same conditions, whose anchors serve

    @property
    def metric(self) -> str:
        return "objects" if self.on_objects else "psnr_y"

    @cached_property
    def boxes(self) -> Boxes | None:
        if not self.on_objects:
            return None
        if not (boxes := true_boxes(self.clip.path)):
            raise obvc.ObvcError(f"{self.clip.path}: --on objects needs its boxes in {self.clip.path.stem}.boxes.json")
        return boxes

    def anchor_curve(self, anchor: Anchor, known: list[Point], scale: list[Point] | None = None) -> list[Point]:
        """Returns the anchor's own points, and any more that it needs to span `scale`."""
        anchor = anchor.entered_every(self.options["keyint"], self.clip.header.rate)
        by_crf = {point["crf"]: point for point in known}

        def point_at(crf: int) -> Point:
            return by_crf.get(crf) or anchor_point(self.clip, anchor, crf, self.perceptual, self.boxes)

        if scale is None:
            return list(map(point_at, anchor.crfs_for(self.span)))
        return spanning_curve(point_at, scale, self.span, self.metric, anchor.crfs_for(self.span), anchor.worst_crf)

    def obvc_curve(self, scale: list[Point]) -> list[Point]:
        point = partial(obvc_point, self.clip, self.perceptual, self.boxes, self.copies, **self.options)
        if self.targets:
            return [target | point(**target) for target in self.targets]
        return spanning_curve(lambda crf: point(crf=crf), scale, self.span, self.metric)

    def result(self) -> dict[str, Any]:
        """Returns the curves, and obvc's BD-rates against each anchor."""
        known = self.earlier.get("curves", {})
        scale = None
        if self.span == "good" and self.anchors and not self.has_own_range:
            scale = self.anchor_curve(ANCHORS["x264"], self.earlier.get("range") or [])
        curves = {
            name: scale
            if scale and anchor == ANCHORS["x264"]
            else self.anchor_curve(anchor, known.get(name, []), scale)
            for name, anchor in self.anchors.items()
        }
        ours = self.obvc_curve(scale or [point for curve in curves.values() for point in curve])
        result: dict[str, Any] = {"curves": {"obvc": ours, **curves}, "range": scale}
        metrics = [*METRICS, "objects"] if self.on_objects else METRICS
        result["bd_rate"] = {
            name: {metric: bd_rate(ours, curve, metric, scale) for metric in metrics} for name, curve in curves.items()
        }
        if self.on_objects:
            result["gain"] = {name: gains_beside_objects(ours, curve, scale or curve) for name, curve in curves.items()}
        if self.copies:
            copied = [{"kbps": point["copy_kbps"], "psnr_y": point["copy_psnr_y"]} for point in ours]
            result["copy"] = {name: bd_rate(copied, curve, "psnr_y", scale) for name, curve in curves.items()}
            result["copy"]["larger"] = max(100 * (point["copy_kbps"] / point["kbps"] - 1) for point in ours)
        if not curves and len(ours) > 1:
            steps = [finer["bytes"] / coarser["bytes"] for finer, coarser in pairwise(ours)]
            result["steps"] = {"least": min(steps), "largest": max(steps)}
        return result


def gains_beside_objects(curve: list[Point], anchor: list[Point], scale: list[Point]) -> dict[str, float | None]:
    """Returns what the weakest boxes and the whole frame gain, at equal quality of the objects."""
    names = (name for name in ("weakest", "psnr_y", "vmaf") if name in curve[0])
    return {name: mean_gap(curve, anchor, scale, "objects", itemgetter(name)) for name in names}
