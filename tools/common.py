"""Flags and terminal output that several commands share."""

import argparse
import json
import re
import sys
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

from obvc import OptionError
from obvc.core.checks import PathLike
from obvc.media.outputs.files import whole_file

SOURCE_HELP = (
    "a video file, a playlist, a folder of videos or images, raw YUV with --size, or - for a stream on standard input"
)


def frame_size(text: str) -> tuple[int, int]:
    if not (match := re.fullmatch(r"([0-9]+)[xX]([0-9]+)", text)):
        raise argparse.ArgumentTypeError(f"{text!r} is not a size such as 352x288")
    return int(match[1]), int(match[2])


def add_output(
    parser: argparse.ArgumentParser, name: str, purpose: str, default: str | None = None, required: bool = True
) -> None:
    parser.add_argument("-o", "--output", metavar=name, help=purpose, default=default, required=required)
    add_manners(parser)


def add_manners(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("-y", dest="overwrite", action="store_true", help="overwrite existing output")
    parser.add_argument("-q", "--quiet", action="store_true", help="no progress bar and no summary")


def add_span(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--seek", type=int, default=0, metavar="N", help="start at frame N, counted from 0")
    parser.add_argument("--frames", type=int, metavar="N", help="stop after N frames")
    parser.add_argument(
        "--threads", type=int, metavar="N", help="default: one a core; the result does not depend on it"
    )


def add_times(parser: argparse.ArgumentParser) -> None:
    forms = "seconds, M:SS, H:MM:SS or a clock time"
    parser.add_argument("--from", dest="start", metavar="T", help=f"start at this time: {forms}")
    parser.add_argument("--to", dest="end", metavar="T", help="stop before this time")


def add_hide(parser: argparse.ArgumentParser, purpose: str) -> None:
    parser.add_argument(
        "--hide", action="append", metavar="X,Y,W,H", help=f"{purpose}, in pixels of the upright frame; may repeat"
    )


def add_reading(parser: argparse.ArgumentParser) -> None:
    group = parser.add_argument_group("reading the source")
    group.add_argument("--size", type=frame_size, metavar="WxH", help="it is raw 8-bit 4:2:0 YUV of this size")
    group.add_argument("--fps", metavar="F", help="frame rate, such as 25 or 30000/1001; replaces its own timing")
    group.add_argument(
        "--no-deinterlace", dest="deinterlace", action="store_false", help="keep interlaced frames as they are"
    )


def add_parts(parser: argparse.ArgumentParser) -> None:
    group = parser.add_argument_group("a recording in several files")
    group.add_argument(
        "--name-time",
        metavar="PATTERN",
        help="each part's clock time, as strptime reads the end of its path: %%Y-%%m-%%d/%%H/CAMERA/%%M.%%S.mp4",
    )
    group.add_argument(
        "--time-zone", metavar="NAME", help="of --name-time, --start-time and --split, such as UTC; default: local"
    )
    group.add_argument("--skip-unreadable", action="store_true", help="leave out a part that cannot be read")


def add_reference(parser: argparse.ArgumentParser, purpose: str, required: bool = False) -> None:
    parser.add_argument("--reference", metavar="SOURCE", required=required, help=purpose)
    parser.add_argument(
        "--reference-seek", type=int, default=0, metavar="N", help="the --seek that the file was encoded with"
    )
    add_reading(parser)


def check_files(*inputs: str) -> None:
    if "-" in inputs:
        raise OptionError("this command reads its input more than once, so it needs a file, not -")


def picked(args: argparse.Namespace, names: str) -> dict[str, Any]:
    return {name: getattr(args, name) for name in names.split()}


def source_options(args: argparse.Namespace) -> dict[str, Any]:
    return picked(args, "seek frames threads size fps deinterlace")


def say(args: argparse.Namespace, line: str) -> None:
    from obvc.tools.main import one_line

    if not args.quiet:
        print(one_line(line), file=sys.stderr)


def write_json(path: PathLike, value: Any) -> None:
    with whole_file(path) as file:
        file.write(json.dumps(value, indent=1).encode() + b"\n")


@contextmanager
def progress_bar(args: argparse.Namespace, label: str, unit: str = "frame") -> Iterator[Callable[[int, int], None]]:
    """Gives a function of how many are done and how many are expected, 0 if that is unknown."""
    if args.quiet or not sys.stderr.isatty():
        yield lambda done, total: None
        return
    from tqdm import tqdm

    lock = threading.Lock()
    with tqdm(desc=label, unit=unit, leave=False) as bar:

        def advance(done: int, total: int) -> None:
            with lock:
                bar.total = max(total, done) if total else None
                bar.update(max(done - bar.n, 0))

        yield advance
