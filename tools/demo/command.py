"""Makes two clips, and shows what obvc does with them.

A fixed camera is compared with SVT-AV1, and searched for a visitor. A turning camera is compared with x264.
"""

import argparse
from itertools import chain

from obvc.core.checks import check_range
from obvc.media.outputs.files import check_outputs, whole_folder
from obvc.tools import common
from obvc.tools.scene import Scene

from .fixed import show_fixed_camera
from .turning import show_turning_camera

FIXED_FACTOR = 2  # the fixed camera's frames for each of the turning one's


def declare(parser: argparse.ArgumentParser) -> None:
    common.add_output(parser, "DIR", "the folder to write to; default demo", required=False, default="demo")
    length = f"length of the turning camera's clip, and half that of the other; default {Scene.frames}"
    parser.add_argument("--frames", type=int, default=Scene.frames, metavar="N", help=length)


def run(args: argparse.Namespace) -> None:
    check_range("frames", args.frames, 2)
    check_outputs([], (), args.overwrite, folders=[args.output])
    with whole_folder(args.output) as folder:
        for line in chain(
            show_fixed_camera(folder, FIXED_FACTOR * args.frames), show_turning_camera(folder, args.frames)
        ):
            print(line, flush=True)
    common.say(args, f"{args.output}: look at sheet.jpg, visitor.mp4, comparison.png and decoded.mp4")
