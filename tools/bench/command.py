"""Measures obvc. By default: rate-distortion curves against stock encoders, with BD-rates, JSON and plots."""

import argparse
from pathlib import Path

import numpy as np

import obvc
from obvc.media.outputs.files import check_outputs, whole_folder

from .. import common
from .measures import Measure, Result, add_measures, lines_of
from .metrics import METRICS, require_extra
from .suites import SUITES, clip_path, committed_results, run_suite, suites_named


def declare(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("clips", metavar="CLIP", nargs="+", type=Path, help="with --suite, the folder of the clips")
    common.add_output(parser, "DIR", "the folder for the results and the plots")
    parser.add_argument(
        "--suite",
        metavar="NAME",
        action="append",
        help="make published figures again, with their own clips and flags; such as quick, camera or all; may repeat",
    )
    parser.add_argument(
        "--against",
        metavar="DIR",
        type=Path,
        help="with --suite: print each change from the results in this folder, and take the anchors from them",
    )
    add_measures(parser)


def labels(paths: list[Path]) -> list[str]:
    stems = [path.stem for path in paths]
    return stems if len(set(stems)) == len(stems) else list(map(str, paths))


def each_clip(args: argparse.Namespace, measure: Measure) -> dict[str, Result]:
    results = {}
    with common.progress_bar(args, "measuring", "clip") as progress:
        for index, label in enumerate(labels(args.clips)):
            progress(index, len(args.clips))
            results[label] = measure.of(args.clips[index], args.truth and args.truth[index])
            print("\n".join(f"{label:14} {line}" for line in lines_of(results[label])), flush=True)
    return results


def plot(results: dict[str, Result], folder: Path) -> None:
    from .plots import plot_curves, plot_presets

    first = next(iter(results.values()))
    if "curves" not in first:
        plot_presets(results, folder / "presets.png")
        return
    for metric in filter(first["curves"]["obvc"][0].__contains__, METRICS):
        plot_curves(results, metric, folder / f"{metric}.png")


def run_clips(args: argparse.Namespace) -> None:
    if args.against:
        raise obvc.OptionError("--against compares the results of a --suite")
    if args.truth and len(args.truth) != len(args.clips):
        raise obvc.OptionError("give --truth once for each clip")
    measure = Measure(args)
    has_plots = not (args.objects or args.speed or args.access or args.truth or args.methods)
    check_outputs([], args.clips, args.overwrite, folders=[args.output])
    for clip in args.clips:
        clip.stat()  # a missing one is named before the others are measured
    if has_plots:
        require_extra()
    with whole_folder(args.output) as folder:
        if args.methods:
            from .methods import measure_methods, methods_page

            figures = measure_methods(args.clips)
            (folder / "methods.md").write_text(methods_page(figures), "utf-8")
            common.write_json(folder / "results.json", figures)
            return
        results = each_clip(args, measure)
        common.write_json(folder / "results.json", results)
        if has_plots:
            plot(results, folder)
        if args.truth:
            print(f"mean F-measure {np.mean([result['f_measure'] for result in results.values()]):.3f}")


def run_suites(args: argparse.Namespace) -> None:
    add_measures(parser := argparse.ArgumentParser())
    if len(args.clips) > 1 or not vars(parser.parse_args([])).items() <= vars(args).items():
        raise obvc.OptionError("a suite has its own clips and flags; give only the folder of the clips")
    (clips,) = args.clips
    names = suites_named(args.suite)
    for clip in (clip for name in names for clip in SUITES[name]["clips"]):
        clip_path(clips, clip)
    check_outputs([], args.clips, args.overwrite, folders=[args.output])
    for name in names:
        results = run_suite(name, clips, committed_results(args.against, name))
        with whole_folder(args.output) as folder:  # a long run that is stopped keeps its finished suites
            common.write_json(folder / f"{name}.json", results)


def run(args: argparse.Namespace) -> None:
    (run_suites if args.suite else run_clips)(args)
    common.say(args, f"{args.output}: results written")
