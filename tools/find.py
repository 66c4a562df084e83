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

RIGHT_ALIGNED = "score", "from", "to", "track"


def declare(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("input", metavar="IN", nargs="+", help="an obvc file, or a folder of them")
    common.add_times(parser)
    parser.add_argument("--zone", metavar="X,Y,W,H", help="only objects that touch this part of the upright frame")
    parser.add_argument("--all", action="store_true", help="also what is probably no visitor: rain, insects, light")
    parser.add_argument(
        "--label", metavar="NAME", action="append", help="only this kind, such as person, vehicle or animal; may repeat"
    )
    parser.add_argument("--min-seconds", metavar="S", type=float, default=0, help="only visits that last so long")
    parser.add_argument("--min-height", metavar="PIXELS", type=float, default=0, help="only objects that get so tall")
    parser.add_argument("--sort", choices=("time", "score"), default="time", help="the order (default: time)")
    parser.add_argument("--json", action="store_true", help="print JSON instead of a table")
    parser.add_argument("--sheet", metavar="OUT.jpg", help="also write each visit's best picture, with its clock time")
    common.add_manners(parser)


def times_of(start: float, end: float) -> tuple[str, str]:
    """They are rounded outward, so that as --from and --to they give all of the object's frames."""
    return elapsed_text(start), elapsed_text(end, math.ceil)


def cells_of(found: dict[str, Any], shows_stays: bool) -> dict[str, str]:
    cells = {
        "clock": local_text(datetime.fromisoformat(found["clock"])) if found["clock"] else "-",
        "score": f"{found['score']:.2f}",
        "label": one_line(found["label"] or "-"),
    }
    if shows_stays:
        cells["there"] = ",".join("-".join(times_of(*stay)) for stay in found["stays"])
    cells["from"], cells["to"] = times_of(found["start"], found["end"])
    return cells | {
        "track": str(found["track"]),
        "box": ",".join(map(str, found["box"])),
        "file": one_line(found["file"]),
    }


def table(rows: list[dict[str, str]]) -> str:
    rows = [{title: title for title in rows[0]}, *rows]
    widths = {title: max(len(row[title]) for row in rows) for title in rows[0]}
    forms = {title: (">" if title in RIGHT_ALIGNED else "<") + str(width) for title, width in widths.items()}
    return "\n".join("  ".join(format(row[title], form) for title, form in forms.items()).rstrip() for row in rows)


def run(args: argparse.Namespace) -> None:
    options = common.picked(args, "start end zone all label min_seconds min_height sort sheet overwrite")
    found = obvc.find(args.input, **options)
    if args.json:
        print("[" + ",\n ".join(map(json.dumps, found)) + "]")
    elif found:
        shows_stays = bool(args.zone or args.start or args.end)
        print(table([cells_of(each, shows_stays) for each in found]))
    common.say(args, f"{len(found)} {'object' if args.all else 'visit'}{'' if len(found) == 1 else 's'}")
