"""Turns an obvc file back into video, or checks it.

A time T is seconds, M:SS or H:MM:SS into the video, or a clock time such as "2026-12-22 14:20:35".
"""

import argparse
import sys

import obvc
from obvc import OptionError
from obvc.api.retouching import VIEWS
from obvc.bitstream.header import DEPTHS
from obvc.media.outputs.files import check_outputs, is_numbered
from obvc.objects.layers import LAYERS

from . import common


def declare(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("input", metavar="IN.obvc", help="the file, or - for standard input")
    common.add_output(
        parser, "OUT", ".y4m, .mp4, .mkv, .mov, frames/%%05d.png, or - for y4m on standard output", required=False
    )
    common.add_span(parser)
    common.add_times(parser)
    parser.add_argument(
        "--crf", type=float, metavar="N", help="of .mp4, .mkv and .mov; default: about as good as the file"
    )
    parser.add_argument(
        "--copy", action="store_true", help="write an .mp4 from the stored pictures, without coding again"
    )
    parser.add_argument(
        "--compact", action="store_true", help="with --copy: store each sprite once, although fewer players take that"
    )
    common.add_hide(parser, "cover this zone with one flat colour")
    parser.add_argument(
        "--blur-objects", action="store_true", help="blur all objects that were found; check the result"
    )
    parser.add_argument(
        "--except", dest="except_", type=int, action="append", metavar="TRACK", help="do not blur this one; may repeat"
    )
    parser.add_argument(
        "--view",
        choices=VIEWS,
        default="video",
        help="panorama puts each frame in its place, so that the ground stands still",
    )
    parser.add_argument(
        "--follow", type=int, metavar="TRACK", help="a steady crop that keeps this object in the middle"
    )
    parser.add_argument("--clock", action="store_true", help="draw each frame's clock time into it")
    parser.add_argument(
        "--verify", action="store_true", help="check every checksum, decode video and audio, write nothing"
    )
    parser.add_argument("--salvage", action="store_true", help="recover the intact segments of a damaged file")
    parser.add_argument(
        "--layers", choices=LAYERS, default="all", help="the shot without its objects, or the objects alone"
    )
    parser.add_argument(
        "--background", metavar="IMAGE", help="a new background, a retouched sprite, or a folder of such sprites"
    )
    parser.add_argument(
        "--lossless", action="store_true", help="no further loss in .mp4, .mkv and .mov; not all players show it"
    )
    parser.add_argument(
        "--depth", type=int, choices=DEPTHS, help="bits a sample; default 8 for .y4m and PNG, else the file's own"
    )
    parser.add_argument("--no-audio", dest="audio", action="store_false", help="leave the audio out")
    parser.add_argument(
        "--stats", metavar="FILE.json", help="write bytes per stream, segments and, with --reference, PSNR"
    )
    common.add_reference(parser, "print PSNR against this source, and the bitrate")


def run(args: argparse.Namespace) -> None:
    if not (args.output or args.verify or args.reference):
        raise OptionError("give -o OUT, --verify or --reference SOURCE")
    if args.verify and args.output:
        raise OptionError("--verify writes nothing; leave out -o")
    files = [args.stats] if args.output and is_numbered(args.output) else [args.output, args.stats]
    check_outputs(files, [args.input, args.reference, args.background], args.overwrite)
    options = {name: value for name, value in vars(args).items() if name not in ("input", "quiet", "stats")}
    with common.progress_bar(args, "decoding") as progress:
        whole = bool(args.stats or args.verify)  # the figures come from reading every chunk, whatever the span
        stats = obvc.export(args.input, stats=whole, progress=progress, **options)
    if args.stats:
        common.write_json(args.stats, stats)
    if args.reference:
        line = "PSNR Y {psnr_y:.2f} U {psnr_u:.2f} V {psnr_v:.2f} dB, {kbps:.2f} kb/s".format(**stats)
        print(line, file=sys.stderr if "-" in (args.output, args.stats) else sys.stdout)
    intact = ", no damage" if args.verify and not args.salvage else ""
    common.say(args, f"{args.output or args.input}: {stats['decoded']} frames{intact}")
