"""Cuts a part out of an obvc file, or joins several, without coding the frames again.

A time T is seconds, M:SS or H:MM:SS into the video, or a clock time such as "2026-12-22 14:20:35".
"""

import argparse

import obvc

from . import common


def declare(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("input", metavar="IN.obvc", nargs="+", help="several files are joined in order")
    common.add_output(parser, "OUT.obvc", "the file to write, or - for standard output")
    common.add_times(parser)


def run(args: argparse.Namespace) -> None:
    frames = obvc.cut(args.input, args.output, **common.picked(args, "start end overwrite"))
    common.say(args, f"{args.output}: {frames} frames")
