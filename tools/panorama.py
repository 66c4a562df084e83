"""Makes a picture of a shot's background, with the moving objects removed.

A wide pan becomes one cylindrical picture, and a camera that travels gives a long strip.
What the camera never saw is transparent.
Several cameras give numbered files: OUT-1.png, OUT-2.png and so on.
"""

import argparse
from pathlib import Path

import obvc
from obvc.media.images.png import png_bytes
from obvc.media.outputs.files import check_outputs, whole_file

from . import common


def declare(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("input", metavar="IN", help=common.SOURCE_HELP)
    common.add_output(parser, "OUT.png", "the picture to write, or - for standard output")
    common.add_span(parser)
    common.add_reading(parser)


def run(args: argparse.Namespace) -> None:
    path = Path(args.output)
    if args.output != "-" and path.suffix.lower() != ".png":
        raise obvc.OptionError(f"{path}: a panorama is written as PNG; name it .png")
    check_outputs([args.output], [args.input], args.overwrite)
    pictures = []
    with common.progress_bar(args, "stitching", "camera") as progress:
        for image in obvc.panoramas(args.input, **common.source_options(args)):
            pictures.append((png_bytes(image), f"{image.shape[1]}x{image.shape[0]}"))
            progress(len(pictures), 0)
    if len(pictures) > 1 and args.output == "-":
        raise obvc.ObvcError(f"there are {len(pictures)} cameras; name a file, or pick one with --seek and --frames")
    names = (
        [args.output] if len(pictures) == 1 else [path.with_stem(f"{path.stem}-{n + 1}") for n in range(len(pictures))]
    )
    check_outputs(names, [args.input], args.overwrite)
    for name, (data, size) in zip(names, pictures):
        with whole_file(name) as file:
            file.write(data)
        common.say(args, f"{name}: {size}")
