"""Copies an obvc file with other objects, or with names for its own. No picture changes.

The boxes are lines of frame, id, left, top, width and height, as `obvc extract` writes them to tracks.txt.
"""

import argparse

import obvc

from . import common


def declare(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("input", metavar="IN.obvc")
    common.add_output(parser, "OUT.obvc", "the file to write, or - for standard output")
    parser.add_argument("--boxes", metavar="FILE", help="the objects, in MOTChallenge's text format")
    parser.add_argument(
        "--model", metavar="NAME", help="name the tracks with a detector from the Hugging Face hub or a folder"
    )
    parser.add_argument(
        "--every",
        metavar="SECONDS",
        type=float,
        help="also search whole frames so often, for people who stand still or walk together",
    )


def run(args: argparse.Namespace) -> None:
    options = common.picked(args, "boxes model every overwrite")
    with common.progress_bar(args, "labelling") as progress:
        tracks = obvc.label(args.input, args.output, progress=progress, **options)
    common.say(args, f"{args.output}: {tracks} {'track' if tracks == 1 else 'tracks'}")
