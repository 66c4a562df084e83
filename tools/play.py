"""Plays an obvc file in the browser, and serves it at /index.m3u8 for mpv, VLC and FFmpeg. Ctrl-C ends it."""

import argparse

import obvc

from . import common


def declare(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("input", metavar="IN.obvc")
    parser.add_argument("--port", type=int, default=0, metavar="N", help="default: any that is free")
    parser.add_argument("--no-open", dest="open", action="store_false", help="do not open a browser")
    parser.add_argument("-q", "--quiet", action="store_true", help="print only the address")


def run(args: argparse.Namespace) -> None:
    def ready(address: str) -> None:
        print(address, flush=True)
        common.say(args, f"for mpv, VLC or FFmpeg: {address}index.m3u8; Ctrl-C ends this")

    obvc.play(args.input, port=args.port, open=args.open, ready=ready)
