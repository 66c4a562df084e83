"""Draws the objects of a shot at many moments on one picture of its background, or where they spent their time."""

import argparse

import obvc

from . import common


def declare(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("input", metavar="IN", help=f"an obvc file, or {common.SOURCE_HELP}")
    common.add_output(parser, "OUT.jpg", "the picture to write, as .jpg or .png")
    common.add_times(parser)
    parser.add_argument(
        "--track", type=int, action="append", metavar="N", help="only this object of an obvc file; may repeat"
    )
    parser.add_argument(
        "--every", type=float, metavar="SECONDS", help="between two moments; default 1, or more for a long part"
    )
    parser.add_argument("--heat", action="store_true", help="show where the objects spent their time")
    common.add_reading(parser)


def run(args: argparse.Namespace) -> None:
    options = common.picked(args, "start end track every heat overwrite size fps deinterlace")
    height, width, _ = obvc.trails(args.input, args.output, **options).shape
    common.say(args, f"{args.output}: {width}x{height}")
