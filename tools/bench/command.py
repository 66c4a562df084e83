"""Measures obvc. By default: rate-distortion curves against stock encoders, with BD-rates, JSON and plots."""

import argparse
from collections.abc import Callable, Iterator
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

import obvc
from obvc.api.options import CHOICES
from obvc.core.checks import check_range
from obvc.media.images.folders import list_images
from obvc.media.images.stills import read_image
from obvc.media.outputs.files import check_outputs, whole_folder
from obvc.media.sources.input_options import InputOptions
from obvc.texture.anchors import ANCHORS, Anchor, Clip

from .. import common
from .curves import FIRST_CRFS, WORST_CRF, compare
from .metrics import METRICS, mask_scores, require_extra
from .presets import compare_presets
from .speed import WORST_SVT_CRF, speed

SPEED_CRFS = {"low": 38, "good": 30}
CODING_FLAGS = ("mode", "texture", "motion", "partition", "preset")


def declare(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("clips", metavar="CLIP", nargs="+", type=Path)
    common.add_output(parser, "DIR", "the folder for results.json and the plots")
    kind = parser.add_mutually_exclusive_group()
    kind.add_argument(
        "--speed", action="store_true", help="time whole processes against x264 and SVT-AV1, and report peak memory"
    )
    kind.add_argument(
        "--truth", metavar="DIR", type=Path, action="append", help="score masks against these; once a clip"
    )
    kind.add_argument(
        "--presets", action="store_true", help="draw bytes against encoding time for the presets of obvc and SVT-AV1"
    )
    kind.add_argument("--methods", action="store_true", help="write methods.md from a pan, a zoom and a swaying clip")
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
        "--anchor-crf", type=int, action="append", metavar="N", help="a point of the one anchor's curve; give several"
    )
    parser.add_argument(
        "--keyint",
        type=float,
        default=0,
        metavar="SECONDS",
        help="between key frames, on both sides; default 0, for one",
    )
    parser.add_argument(
        "--range", choices=FIRST_CRFS, default="low", help="of quality: low rates, or good enough to keep; default low"
    )
    parser.add_argument("--frames", type=int, metavar="N", help="measure curves on the first N frames only")
    parser.add_argument("--runs", type=int, default=3, metavar="N", help="of each timed process; default 3")
    for name in CODING_FLAGS:
        parser.add_argument(f"--{name}", choices=CHOICES[name], help="as for obvc encode")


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
            check_range("anchor_crf", crf, 1, WORST_SVT_CRF if names == ["av1"] else WORST_CRF)
        anchor = replace(anchor, crfs=crfs, good_crfs=crfs)
    return {names[0]: anchor}


def anchors_for(clip: Clip, anchors: dict[str, Anchor], keyint: float) -> dict[str, Anchor]:
    return {name: anchor.entered_every(keyint, clip.header.rate) for name, anchor in anchors.items()}


def labels(paths: list[Path]) -> list[str]:
    stems = [path.stem for path in paths]
    return stems if len(set(stems)) == len(stems) else list(map(str, paths))


def percent(value: float | None) -> str:
    return "    n/a" if value is None else f"{value:+6.1f}%"


def curve_lines(result: dict[str, Any]) -> Iterator[str]:
    for anchor, gaps in result["bd_rate"].items():
        yield f"BD-rate vs {anchor:5}" + "".join(
            f"  {name.removeprefix('psnr_').upper()} {percent(gap)}" for name, gap in gaps.items()
        )


def speed_lines(result: dict[str, Any]) -> Iterator[str]:
    for job in ("encode", "decode"):
        for name, figures in result[job].items():
            yield f"{job} {name:7}" + "{seconds:7.2f} s {ratio:5.2f}x {peak_mb:6.0f} MB".format(**figures)
    yield f"decode without writing: {result['decode_fps']:.0f} frames a second"


def preset_lines(result: dict[str, Any]) -> Iterator[str]:
    for encoder, presets in result.items():
        for preset, figures in presets.items():
            yield f"{encoder:4} {preset:6} BD-rate {percent(figures['bd_rate'])} {figures['seconds']:7.1f} s"


def mask_lines(result: dict[str, Any]) -> Iterator[str]:
    yield "precision {precision:.3f}  recall {recall:.3f}  F-measure {f_measure:.3f}".format(**result)


def score_masks(clip: Path, truth: Path) -> dict[str, Any]:
    truths = (read_image(path).max(2) > 0 for path in list_images(truth))
    try:
        return mask_scores(obvc.find_masks(clip), truths)
    except ValueError:
        raise obvc.ObvcError(f"{truth}: the masks differ from {clip} in number or size") from None


def each_clip(
    args: argparse.Namespace, measure: Callable[[int], dict[str, Any]], lines: Callable[[Any], Iterator[str]]
) -> dict[str, Any]:
    results = {}
    with common.progress_bar(args, "measuring", "clip") as progress:
        for index, label in enumerate(labels(args.clips)):
            progress(index, len(args.clips))
            results[label] = measure(index)
            print("\n".join(f"{label:14} {line}" for line in lines(results[label])), flush=True)
    return results


def run_curves(args: argparse.Namespace, clips: list[Clip], anchors: dict[str, Anchor], folder: Path) -> dict[str, Any]:
    require_extra()
    from .plots import plot_curves, plot_presets

    options = common.picked(args, " ".join(("keyint", *CODING_FLAGS)))

    def measure(index: int) -> dict[str, Any]:
        own = anchors_for(clips[index], anchors, args.keyint)
        if args.presets:
            return compare_presets(clips[index], own["av1"], options, args.range)
        return compare(clips[index], own, options, args.range)

    results = each_clip(args, measure, preset_lines if args.presets else curve_lines)
    if args.presets:
        plot_presets(results, folder / "presets.png")
    else:
        for metric in METRICS:
            plot_curves(results, metric, folder / f"{metric}.png")
    return results


def run_speed(args: argparse.Namespace, clips: list[Clip], anchors: dict[str, Anchor]) -> dict[str, Any]:
    presets = [args.preset] if args.preset else ["fast", "medium"]

    def measure(index: int) -> dict[str, Any]:
        own = anchors_for(clips[index], {"x264": ANCHORS["x264"]} | anchors, args.keyint)
        return speed(clips[index], args.runs, presets, SPEED_CRFS[args.range], args.keyint, own)

    return each_clip(args, measure, speed_lines)


def run(args: argparse.Namespace) -> None:
    check_range("runs", args.runs, 1)
    check_range("keyint", args.keyint, 0, whole=False)
    anchors = chosen_anchors(args)
    check_outputs([], args.clips, args.overwrite, folders=[args.output])
    clips = [Clip(path, InputOptions(frames=args.frames)) for path in args.clips]
    with whole_folder(args.output) as folder:
        if args.speed:
            results = run_speed(args, clips, anchors)
        elif args.truth:
            if len(args.truth) != len(clips):
                raise obvc.OptionError("give --truth once for each clip")
            results = each_clip(args, lambda index: score_masks(args.clips[index], args.truth[index]), mask_lines)
            print(f"mean F-measure {np.mean([result['f_measure'] for result in results.values()]):.3f}")
        elif args.methods:
            require_extra()
            from .methods import measure_methods, methods_page

            results = measure_methods(args.clips)
            (folder / "methods.md").write_text(methods_page(results), "utf-8")
        else:
            results = run_curves(args, clips, anchors, folder)
        common.write_json(folder / "results.json", results)
    common.say(args, f"{args.output}: results written")
