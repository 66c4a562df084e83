"""Makes a whole file of a recording that was cut off or damaged. Nothing is coded again."""

import argparse

import obvc

from . import common


def declare(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "input", metavar="IN", help="the damaged file, or an unfinished one such as day.obvc.unfinished"
    )
    common.add_output(parser, "OUT.obvc", "the file to write")


def run(args: argparse.Namespace) -> None:
    frames = obvc.recover(args.input, args.output, overwrite=args.overwrite)
    common.say(args, f"{args.output}: {frames} frames")
