"""Writes one PNG mask a frame, 00000.png on, at the source's size. Moving objects are white."""

import argparse

import obvc
from obvc.media.images.png import png_bytes
from obvc.media.outputs.files import check_outputs, whole_folder

from . import common


def declare(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("input", metavar="IN", help=common.SOURCE_HELP)
    common.add_output(parser, "DIR", "the folder to write to")
    common.add_span(parser)
    common.add_reading(parser)


def run(args: argparse.Namespace) -> None:
    check_outputs([], [args.input], args.overwrite, folders=[args.output])
    with whole_folder(args.output) as folder, common.progress_bar(args, "segmenting") as progress:
        for number, mask in enumerate(obvc.find_masks(args.input, **common.source_options(args))):
            (folder / f"{number:05}.png").write_bytes(png_bytes(mask))
            progress(number + 1, args.frames or 0)
    common.say(args, f"{args.output}: {number + 1} masks")
