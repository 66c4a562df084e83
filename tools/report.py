"""Writes one HTML page, which works offline, that compares a file with its source and with x264 at the same size."""

import argparse

import obvc

from . import common


def declare(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("input", metavar="IN.obvc")
    common.add_output(parser, "OUT.html", "the page to write")
    parser.add_argument("--title", metavar="TEXT", help="the page's heading; default: the file's name")
    common.add_reference(parser, "the video that the file was made from", required=True)
    parser.set_defaults(reference_seek=None)  # it is then looked for


def run(args: argparse.Namespace) -> None:
    options = common.picked(args, "reference reference_seek title size fps deinterlace overwrite")
    with common.progress_bar(args, "comparing") as progress:
        figures = obvc.report(args.input, args.output, progress=progress, **options)
    line = "{frames} frames, from frame {reference_seek} of the reference; "
    line += "obvc {obvc[psnr_y]:.2f} dB, x264 {x264[psnr_y]:.2f} dB"
    common.say(args, f"{args.output}: {line.format(**figures)}")
