"""Writes out what a file knows of its scene:

sprites/sprite-00000.png   sprites, numbered by the first frame that shows each
panoramas/camera-1.png     one picture of all that each camera saw
masks/00000.png            white on objects
objects/00000.png          the objects, with alpha
tracks.txt                 the objects' boxes, in MOTChallenge's text format
camera.json                each frame's corner points, and its angles and focal length where known
"""

import argparse

import obvc

from . import common


def declare(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("input", metavar="IN.obvc")
    common.add_output(parser, "DIR", "the folder to write to")
    common.add_span(parser)


def run(args: argparse.Namespace) -> None:
    common.check_files(args.input)
    with common.progress_bar(args, "extracting") as progress:
        options = common.picked(args, "seek frames threads overwrite")
        counts = obvc.extract(args.input, args.output, progress=progress, **options)
    line = "masks, objects and tracks of {frames} frames, and sprites of {frames_with_sprites}".format(**counts)
    common.say(args, f"{args.output}: {line}")
