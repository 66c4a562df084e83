"""Copies an obvc file with other objects. No picture changes.

The boxes are lines of frame, id, left, top, width and height, as `obvc extract` writes them to tracks.txt.
"""

import argparse

import obvc

from . import common


def declare(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("input", metavar="IN.obvc")
    common.add_output(parser, "OUT.obvc", "the file to write, or - for standard output")
    parser.add_argument("--boxes", metavar="FILE", required=True, help="the objects, in MOTChallenge's text format")


def run(args: argparse.Namespace) -> None:
    tracks = obvc.label(args.input, args.output, **common.picked(args, "boxes overwrite"))
    common.say(args, f"{args.output}: {tracks} {'track' if tracks == 1 else 'tracks'}")
