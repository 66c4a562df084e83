"""Keeps each visit exactly, and of the time between visits one true picture every few seconds. It cannot be undone.

Length, clock, tracks and sound stay.
"""

import argparse
from typing import Any

import obvc
from obvc.core.times import elapsed_text
from obvc.tools.main import one_line

from . import common


def declare(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("input", metavar="IN", help="an obvc file; with --older-than also a folder of them")
    common.add_output(parser, "OUT.obvc", "the file to write", required=False)
    parser.add_argument("--every", metavar="SECONDS", type=float, default=10, help="between two pictures (default: 10)")
    parser.add_argument(
        "--margin", metavar="SECONDS", type=float, default=3, help="kept before and after each visit (default: 3)"
    )
    parser.add_argument("--older-than", metavar="DAYS", type=float, help="replace each file that is older than this")


def line_of(report: dict[str, Any]) -> str:
    if report["skipped"]:
        return "{file}: skipped: {skipped}".format(**report)
    kept, thinned = (elapsed_text(report[key]) for key in ("kept_seconds", "thinned_seconds"))
    dropped = "dropped {dropped_frames:,} frames; {bytes_before:,} bytes became {bytes:,}".format(**report)
    return f"{report['file']}: kept {kept} exactly, thinned {thinned}, {dropped}"


def run(args: argparse.Namespace) -> None:
    reports = obvc.thin(args.input, args.output, **common.picked(args, "every margin older_than overwrite"))
    failures = [report for report in reports if report["failed"]]
    for report in reports:
        if not report["failed"]:
            common.say(args, line_of(report))
    if failures:
        more = f"; nor are {', '.join(one_line(each['file']) for each in failures[1:])}" if failures[1:] else ""
        raise obvc.ObvcError(f"{failures[0]['file']} is not thinned: {failures[0]['skipped']}{more}")
    if not reports:
        common.say(args, f"{args.input} holds no .obvc file")
