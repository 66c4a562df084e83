"""Lists who was where and when, from the tracks that the files store. No picture is decoded but for a sheet.

A time T is seconds, M:SS or H:MM:SS into each file, or a clock time such as "2026-12-22 14:20:35".
"""

import argparse
import json
import math
from datetime import datetime
from typing import Any

import obvc
from obvc.core.times import elapsed_text, local_text
from obvc.tools.main import one_line

from . import common

ROW = "{:19}  {:>11}  {:>11}  {:>6}  {:19}  {}"


def declare(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("input", metavar="IN", nargs="+", help="an obvc file, or a folder of them")
    common.add_times(parser)
    parser.add_argument("--zone", metavar="X,Y,W,H", help="only objects that touch this part of the upright frame")
    parser.add_argument("--json", action="store_true", help="print JSON instead of a table")
    parser.add_argument("--sheet", metavar="OUT.jpg", help="also write each object's best picture, with its clock time")
    common.add_manners(parser)


def row(found: dict[str, Any]) -> str:
    """The times are rounded outward, so that as --from and --to they give all of the object's frames."""
    clock = local_text(datetime.fromisoformat(found["clock"])) if found["clock"] else "-"
    times = elapsed_text(found["start"]), elapsed_text(found["end"], math.ceil)
    return ROW.format(clock, *times, found["track"], ",".join(map(str, found["box"])), one_line(found["file"]))


def run(args: argparse.Namespace) -> None:
    found = obvc.find(args.input, **common.picked(args, "start end zone sheet overwrite"))
    if args.json:
        print("[" + ",\n ".join(map(json.dumps, found)) + "]")
    elif found:
        print(ROW.format("clock", "from", "to", "track", "box", "file"), *map(row, found), sep="\n")
    common.say(args, "1 object" if len(found) == 1 else f"{len(found)} objects")
