"""The named measurements behind the published figures, and how a run differs from the committed results."""

import argparse
import hashlib
import json
import shlex
import tomllib
from collections.abc import Iterator
from importlib.resources import files
from pathlib import Path
from typing import Any

import av

from obvc import ObvcError, OptionError
from obvc.core.notices import notifier

from .labels import read_json
from .measures import Measure, Result, add_measures, lines_of

DIGITS = 4  # after the point, in a file of results


def package_table(name: str) -> dict[str, Any]:
    return tomllib.loads(files(__package__).joinpath(f"{name}.toml").read_text("utf-8"))


CLIPS = package_table("clips")
SUITES = package_table("suites")


def suites_named(patterns: list[str]) -> list[str]:
    """A name also stands for all suites that start with it and a hyphen, and `all` for every suite."""
    names = []
    for pattern in patterns:
        if not (found := [name for name in SUITES if pattern == "all" or f"{name}-".startswith(f"{pattern}-")]):
            raise OptionError(f"there is no suite {pattern!r}; there are {', '.join(SUITES)}")
        names += found
    return list(dict.fromkeys(names))


def checksum(path: Path) -> str:
    digest = hashlib.sha256()
    for file in sorted(path.iterdir()) if path.is_dir() else [path]:
        digest.update(file.read_bytes())
    return digest.hexdigest()


def clip_path(folder: Path, name: str) -> Path:
    path = folder / CLIPS[name]["file"]
    if not path.exists():
        raise ObvcError(f"{path} is missing; it comes from {CLIPS[name]['origin']}")
    return path


def run_suite(name: str, folder: Path, committed: dict[str, Any]) -> dict[str, Any]:
    """Measures a suite on the clips in a folder, and prints each result with its changes from the committed one."""
    suite = SUITES[name]
    add_measures(parser := argparse.ArgumentParser())
    measure = Measure(parser.parse_args(shlex.split(suite["flags"])))
    conditions = {"flags": suite["flags"], "pyav": av.__version__}
    is_alike = conditions.items() <= committed.items()
    results = {}
    for clip in suite["clips"]:
        path = clip_path(folder, clip)
        earlier = committed.get("clips", {}).get(clip, {})
        if checksum(path) != CLIPS[clip]["sha256"]:
            notifier()(f"{path} is not the published clip, so its figures do not compare with the committed ones")
            earlier = {}
        truth = path.with_name("truth") if suite.get("masks") else None
        results[clip] = rounded(measure.of(path, truth, earlier if is_alike else None))
        for line in (*lines_of(results[clip]), *changes(results[clip], earlier)):
            print(f"{name:20} {clip:14} {line}", flush=True)
    return conditions | {"clips": results}


def committed_results(folder: Path | None, name: str) -> dict[str, Any]:
    return read_json(folder / f"{name}.json") if folder else {}


def rounded(result: Result) -> Result:
    return dict(json.loads(json.dumps(result), parse_float=lambda text: round(float(text), DIGITS)))


def figures_of(result: Result, prefix: str = "") -> Iterator[tuple[str, float]]:
    """Yields each number by its path, apart from the points of curves."""
    for name, value in result.items():
        if isinstance(value, dict):
            yield from figures_of(value, f"{prefix}{name}.")
        elif isinstance(value, int | float):
            yield prefix + name, value


def changes(result: Result, earlier: Result) -> Iterator[str]:
    before = dict(figures_of(earlier))
    for name, value in figures_of(result):
        if name in before and abs(value - before[name]) >= 0.005:
            yield f"  {name} was {before[name]:.2f}, and is {value:.2f}: {value - before[name]:+.2f}"
