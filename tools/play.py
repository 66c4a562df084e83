"""Plays obvc files in the browser, and serves each at /index.m3u8 for mpv, VLC and FFmpeg. Ctrl-C ends it."""

import argparse
import os

import obvc

from . import common


def declare(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "input", metavar="IN", nargs="+", help="an obvc file; or several, or a folder, which are listed by day"
    )
    parser.add_argument(
        "--host", metavar="ADDRESS", help="listen there, such as 0.0.0.0 for a phone; the link then holds a secret"
    )
    parser.add_argument("--port", type=int, default=0, metavar="N", help="default: any that is free")
    parser.add_argument("--no-open", dest="open", action="store_false", help="do not open a browser")
    parser.add_argument("-q", "--quiet", action="store_true", help="print only the address")


def run(args: argparse.Namespace) -> None:
    def ready(address: str) -> None:
        print(address, flush=True)
        is_one = len(args.input) == 1 and not os.path.isdir(args.input[0])
        playlist = f"{address}index.m3u8" if is_one else "index.m3u8 after the address of a file's page"
        common.say(args, f"for mpv, VLC or FFmpeg: {playlist}; Ctrl-C ends this")

    obvc.play(args.input, host=args.host, port=args.port, open=args.open, ready=ready)
