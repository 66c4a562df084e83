"""The flags of `obvc bench` that say what is measured, the measure that they choose, and its result as text."""

import argparse
from collections.abc import Iterator
from dataclasses import fields, replace
from pathlib import Path
from typing import Any

import obvc
from obvc.api.own_input import AnyClip
from obvc.core.checks import check_range
from obvc.encoder.options import Options
from obvc.media.images.folders import list_images
from obvc.media.images.stills import read_image
from obvc.media.sources.input_options import InputOptions
from obvc.texture.anchors import ANCHORS, Anchor

from ..encode import TARGETS, add_coding_tools
from .access import access_times
from .curves import FIRST_CRFS, Comparison
from .metrics import mask_scores
from .objects import object_scores
from .presets import compare_presets
from .speed import speed

SPEED_CRFS = {"low": 38, "good": 30}
Result = dict[str, Any]  # of one clip


def add_measures(parser: argparse.ArgumentParser) -> None:
    kind = parser.add_mutually_exclusive_group()
    for name, purpose in {
        "objects": "score the objects against the labels beside each clip: boxes, visits, identities and blur",
        "speed": "time whole processes against x264 and SVT-AV1, and report peak memory",
        "access": "time frames at random, a cut, and listing and searching a generated day",
        "presets": "draw bytes against encoding time for the presets of obvc and SVT-AV1",
        "methods": "write methods.md from a pan, a zoom and a swaying clip",
        "alone": "measure only obvc, at each --crf, and report the steps between them",
    }.items():
        kind.add_argument(f"--{name}", action="store_true", help=purpose)
    kind.add_argument(
        "--truth", metavar="DIR", type=Path, action="append", help="score masks against these; once a clip"
    )
    parser.add_argument(
        "--anchor",
        choices=ANCHORS,
        action="append",
        help="may be repeated; default x264, x265 and av1; with --speed or --presets, av1",
    )
    parser.add_argument(
        "--anchor-preset", metavar="NAME", help="of the one anchor, such as 10 for av1 or slow for x264"
    )
    parser.add_argument(
        "--anchor-crf",
        type=int,
        action="append",
        metavar="N",
        help="a point of the one anchor's curve; give several, which then set the range",
    )
    parser.add_argument(
        "--range", choices=FIRST_CRFS, default="low", help="of quality: low rates, or good enough to keep; default low"
    )
    parser.add_argument(
        "--on", choices=("frame", "objects"), default="frame", help="measure quality there; default frame"
    )
    parser.add_argument("--psnr-only", action="store_true", help="leave out VMAF and SSIM, which take time")
    parser.add_argument("--copy", action="store_true", help="also measure the MP4 of obvc-decode --copy --compact")
    parser.add_argument("--frames", type=int, metavar="N", help="measure on the first N frames only, except --speed")
    parser.add_argument("--runs", type=int, default=3, metavar="N", help="of each timed process; default 3")
    coding = parser.add_argument_group("coding, as for obvc encode")
    rate = coding.add_mutually_exclusive_group()
    for name, (metavar, _) in TARGETS.items():
        rate.add_argument(
            f"--{name}", type=float, action="append", metavar=metavar, help="a point of obvc's curve; give several"
        )
    coding.add_argument(
        "--keyint",
        type=float,
        metavar="SECONDS",
        help="between key frames, on both sides; default 0, for one; with --objects or --access, the encoder's",
    )
    add_coding_tools(coding)


def chosen_anchors(args: argparse.Namespace) -> dict[str, Anchor]:
    """Returns the anchors that are asked for, with their preset and their CRF points."""
    names = args.anchor or (["av1"] if args.speed or args.presets else ["x264", "x265", "av1"])
    if args.presets and (names != ["av1"] or args.preset):
        raise obvc.OptionError("--presets measures every preset against SVT-AV1; leave out --preset and --anchor")
    if args.anchor_preset is None and not args.anchor_crf:
        return {name: ANCHORS[name] for name in names}
    if len(names) > 1:
        raise obvc.OptionError("--anchor-preset and --anchor-crf belong to one anchor; name it with --anchor")
    anchor = ANCHORS[names[0]]
    if args.anchor_preset is not None:
        anchor = anchor.at_preset(args.anchor_preset)
    if crfs := tuple(sorted(set(args.anchor_crf or ()))):
        if len(crfs) < 2:
            raise obvc.OptionError("a curve needs two points or more; repeat --anchor-crf")
        for crf in crfs:
            check_range("anchor_crf", crf, 1, anchor.worst_crf)
        anchor = replace(anchor, crfs=crfs, good_crfs=crfs)
    return {names[0]: anchor}


class Measure:
    """What the flags ask for. They are checked before any clip is read."""

    def __init__(self, args: argparse.Namespace) -> None:
        check_range("runs", args.runs, 1)
        self.args = args
        self.anchors = {} if args.alone else chosen_anchors(args)
        self.input_options = InputOptions(frames=args.frames)
        self.targets = [{name: value} for name in TARGETS for value in getattr(args, name) or ()]
        names = (each.name for each in fields(Options) if each.name not in TARGETS)
        self.options = {name: getattr(args, name) for name in names if getattr(args, name) is not None}
        if not (args.objects or args.access):
            self.options.setdefault("keyint", 0)
        for target in self.targets or [{}]:
            Options(**self.options, **target)
        self.check_targets()

    def check_targets(self) -> None:
        args = self.args
        if args.alone and not self.targets:
            raise obvc.OptionError("--alone needs its points; give --crf once for each")
        if (args.objects or args.access or args.speed) and len(self.targets) > 1:
            raise obvc.OptionError("this measure makes one encode; give --crf only once")
        if self.targets and (args.presets or args.methods or args.truth or (args.speed and not args.crf)):
            raise obvc.OptionError(f"this measure takes no --{next(iter(self.targets[0]))}")

    def of(self, path: Path, truth: Path | None = None, earlier: Result | None = None) -> Result:
        """Measures one clip. `earlier` is a result of the same flags, whose anchors need not be coded again."""
        args = self.args
        if truth:
            return score_masks(path, truth)
        clip = AnyClip(path, self.input_options)
        if args.objects or args.access:
            options = self.options | (self.targets[0] if self.targets else {})
            return object_scores(clip, options) if args.objects else access_times(clip, options)
        if args.speed or args.presets:
            anchors = {
                name: anchor.entered_every(self.options["keyint"], clip.header.rate)
                for name, anchor in ({"x264": ANCHORS["x264"]} | self.anchors).items()
            }
            if args.presets:
                return compare_presets(clip, anchors["av1"], self.options, args.range)
            return speed(clip, args.runs, args.crf[0] if args.crf else SPEED_CRFS[args.range], self.options, anchors)
        return Comparison(
            clip,
            self.anchors,
            self.options,
            args.range,
            self.targets,
            has_own_range=bool(args.anchor_crf),
            on_objects=args.on == "objects",
            perceptual=not args.psnr_only,
            copies=args.copy,
            earlier=earlier or {},
        ).result()


def score_masks(clip: Path, truth: Path) -> Result:
    truths = (read_image(path).max(2) > 0 for path in list_images(truth))
    try:
        return mask_scores(obvc.find_masks(clip), truths)
    except ValueError:
        raise obvc.ObvcError(f"{truth}: the masks differ from {clip} in number or size") from None


def percent(value: float | None) -> str:
    return "    n/a" if value is None else f"{value:+6.1f}%"


def lines_of(result: Result) -> Iterator[str]:
    """Yields a clip's result as text."""
    if "curves" in result:
        yield from curve_lines(result)
    elif "encode" in result:
        yield from speed_lines(result)
    elif "obvc" in result:
        for encoder, presets in result.items():
            for preset, figures in presets.items():
                yield f"{encoder:4} {preset:6} BD-rate {percent(figures['bd_rate'])} {figures['seconds']:7.1f} s"
    elif "f_measure" in result:
        yield "precision {precision:.3f}  recall {recall:.3f}  F-measure {f_measure:.3f}".format(**result)
    else:
        yield "  ".join(f"{name.replace('_', ' ')} {value:.3g}" for name, value in result.items())


def curve_lines(result: Result) -> Iterator[str]:
    for anchor, gaps in result["bd_rate"].items():
        figures = (f"  {name.removeprefix('psnr_').upper()} {percent(gap)}" for name, gap in gaps.items())
        yield f"BD-rate vs {anchor:5}" + "".join(figures)
    for anchor, gains in result.get("gain", {}).items():
        figures = (f"  {name} {gain:+.2f}" for name, gain in gains.items() if gain is not None)
        yield f"gain over {anchor} at equal objects:" + "".join(figures)
    if not result["bd_rate"]:
        yield from ("{kbps:8.1f} kb/s {psnr_y:6.2f} dB".format(**point) for point in result["curves"]["obvc"])
    if "copy" in result:
        yield "compact MP4:" + "".join(f"  {name} {percent(value)}" for name, value in result["copy"].items())
    if "steps" in result:
        yield "from point to point, the bytes fall {least:.2f} to {largest:.2f} times".format(**result["steps"])


def speed_lines(result: Result) -> Iterator[str]:
    for job in ("encode", "decode"):
        for name, figures in result.get(job, {}).items():
            yield f"{job} {name:7}" + "{seconds:7.2f} s {ratio:5.2f}x {peak_mb:6.0f} MB".format(**figures)
    if "decode_fps" in result:
        yield f"decode without writing: {result['decode_fps']:.0f} frames a second"
