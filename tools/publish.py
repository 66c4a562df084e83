"""Writes a folder for any static web server: index.html, the player and the obvc file."""

import argparse

import obvc

from . import common


def declare(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("input", metavar="IN.obvc")
    common.add_output(parser, "DIR", "the folder to write to")


def run(args: argparse.Namespace) -> None:
    obvc.publish(args.input, args.output, overwrite=args.overwrite)
    common.say(args, f"{args.output}: ready for a web server; browsers decode video only over HTTPS or from localhost")
