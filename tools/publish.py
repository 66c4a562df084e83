"""Writes a folder for any static web server: index.html, the player and the obvc files.

-y also removes what an earlier run put into the folder, and nothing else.
"""

import argparse

import obvc

from . import common


def declare(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("input", metavar="IN.obvc", nargs="+", help="several files get a page each, and a list")
    common.add_output(parser, "DIR", "the folder to write to")
    parser.add_argument(
        "--mp4", action="store_true", help="add ordinary video, for browsers that cannot decode the file"
    )


def run(args: argparse.Namespace) -> None:
    with common.progress_bar(args, "publishing") as progress:
        obvc.publish(args.input, args.output, mp4=args.mp4, overwrite=args.overwrite, progress=progress)
    common.say(args, f"{args.output}: ready for a web server")
