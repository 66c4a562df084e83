"""Compresses a video: the background as sprites where that pays, the rest as ordinary video."""

import argparse
import os
from collections import Counter
from pathlib import Path
from typing import Any

import obvc
from obvc.bitstream.header import DEPTHS
from obvc.encoder.options import CHOICES, DEFAULT_CRF, Options
from obvc.media.outputs.files import check_outputs
from obvc.media.sources.addresses import is_address

from . import common
from .signals import stopping_on_signals

LEAST_OPUS_KBPS, OPUS_KBPS = 12, 48  # for a track: enough for speech, and for stereo music
WORTH_RECODING = 0.75  # of the rate that the sound has
PURPOSES = {
    "preset": "time against size; live keeps up with a camera, and takes av1 unless a texture is named",
    "mode": "auto picks warped sprites, a key sprite or plain video for each segment; sprite always keeps the "
    "objects; classic is the published codec; motion is for swaying backgrounds at tiny rates",
    "texture": "the codec for the layer and for plain frames",
    "tune": "with objects, the CRF is the objects' quality, and the background gets fewer bits",
    "shape": "pixel also stores exact object outlines, for editing",
    "motion": "how camera motion is found",
    "partition": "how a shot is split into sprites",
    "sprite_cost": "what the optimal partition counts: the area that frames cover, or its bounding box",
}
TARGETS = {
    "crf": ("N", f"0 (best) to 51, on x264's scale; default {DEFAULT_CRF:g}"),
    "bitrate": ("KBPS", "aim at this rate, audio apart"),
    "vmaf": ("N", "aim at this VMAF, or just above it"),
}


def add_coding_tools(coding: argparse._ArgumentGroup) -> None:
    """Declares the coding flags other than the targets and the key-frame interval."""
    for name, purpose in PURPOSES.items():
        default = getattr(Options(), name)
        coding.add_argument("--" + name.replace("_", "-"), choices=CHOICES[name], help=f"{purpose}; default {default}")
    coding.add_argument("--depth", type=int, choices=DEPTHS, help="default 10 where the source has more than 8 bits")
    coding.add_argument("--modes", type=int, metavar="N", help="motion fields in --mode motion, 0 to 4; default 4")
    coding.add_argument(
        "--sprite-buffer", type=int, metavar="N", help="most macroblocks in a sprite, for the decoder's buffer"
    )
    coding.add_argument(
        "--segment-frames", type=int, metavar="N", help="frames that are encoded together; default about 600"
    )


def declare(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "input", metavar="IN", nargs="+", help=f"{common.SOURCE_HELP}; or a camera's address. Several files are joined"
    )
    common.add_output(parser, "OUT.obvc", "the file to write, or - for standard output")
    common.add_span(parser)
    parser.add_argument("--no-audio", dest="audio", action="store_false", help="leave the audio out")
    parser.add_argument("--audio-bitrate", type=float, metavar="KBPS", help="code each sound track as Opus, not a copy")
    parser.add_argument(
        "--no-metadata", dest="metadata", action="store_false", help="leave out date, place, timecode and title"
    )
    parser.add_argument(
        "--start-time",
        metavar="T",
        help="the clock time of the first frame; default: the source's date, or now for a pipe that has none",
    )
    common.add_hide(parser, "never store what this zone shows")
    parser.add_argument("--boxes", metavar="FILE", help="the objects, in MOTChallenge's format, in place of obvc's own")
    parser.add_argument("--masks", metavar="DIR", help="the objects' shapes, as `obvc segment` writes them")
    common.add_parts(parser)
    parser.add_argument("--recon", metavar="FILE.y4m", help="also write what the decoder will show")
    parser.add_argument("--stats", metavar="FILE.json", help="write bytes per stream, segments and PSNR")
    coding = parser.add_argument_group("coding")
    rate = coding.add_mutually_exclusive_group()
    for name, (metavar, purpose) in TARGETS.items():
        rate.add_argument(f"--{name}", type=float, metavar=metavar, help=purpose)
    coding.add_argument(
        "--keyint",
        type=float,
        metavar="SECONDS",
        help="the longest stretch that must be decoded to reach a frame; "
        f"default {Options.keyint:g}; 0 for one stretch a window",
    )
    add_coding_tools(coding)
    long = parser.add_argument_group("long encodes")
    long.add_argument(
        "--split",
        type=float,
        metavar="SECONDS",
        help="start a new file whenever the clock passes a multiple of this; OUT then takes strftime's codes",
    )
    long.add_argument(
        "--max-size", metavar="SIZE", help="with --split: remove its own oldest files to stay under this, such as 500G"
    )
    long.add_argument("--resume", action="store_true", help="continue an encode that was stopped")
    long.add_argument("--jobs", type=int, metavar="N", help="windows encoded at once; each takes its own memory")
    long.add_argument("--scheduler", metavar="ADDRESS", help="encode on the Dask cluster at this address")
    common.add_reading(parser)


def size_of(inputs: list[str]) -> int:
    """Returns the bytes of the inputs, or 0 unless all are files that hold their own video."""
    from obvc.media.sources.parts.playlists import is_playlist

    are_whole = all(os.path.isfile(each) and not is_playlist(Path(each)) for each in inputs)
    return sum(map(os.path.getsize, inputs)) if are_whole else 0


def run(args: argparse.Namespace) -> None:
    options = {name: value for name, value in vars(args).items() if name not in ("input", "output", "quiet", "stats")}
    inputs = [each for each in (*args.input, args.boxes) if each and not is_address(each)]
    check_outputs([None if args.split else args.output, args.recon, args.stats], inputs, args.overwrite)
    # Live gives OpenCV small pictures, between which its idle threads spin for a sixth of all the time.
    if (threads := 1 if args.preset == "live" else args.threads) and threads > 0:
        import cv2

        cv2.setNumThreads(threads)
    with (
        stopping_on_signals(args.input) as stop,
        common.progress_bar(args, "encoding") as progress,
    ):
        stats = obvc.encode(args.input, args.output, psnr=bool(args.stats), progress=progress, stop=stop, **options)
    if args.stats:
        common.write_json(args.stats, stats)
    if args.split:
        size = sum(stats["bytes"].values())
        common.say(args, f"{args.output}: {stats['frames']} frames in {len(stats['files'])} new files, {size} bytes")
    else:
        sum_up(args, stats)


def sum_up(args: argparse.Namespace, stats: dict[str, Any]) -> None:
    frames = Counter[str]()
    for segment in stats["segments"]:
        frames[segment["mode"]] += segment["frames"]
    modes = ", ".join(f"{count} {mode}" for mode, count in frames.items())
    quality = f", PSNR Y {stats['psnr_y']:.2f} dB" if "psnr_y" in stats else ""
    size = sum(stats["bytes"].values())
    common.say(
        args,
        f"{args.output}: {stats['frames']} frames ({modes}), {size} bytes, video {stats['kbps']:.1f} kb/s{quality}",
    )
    if (source_size := size_of(args.input)) and size > source_size and not (args.seek or args.frames):
        common.say(
            args, f"the file is larger than its source, which has {source_size} bytes; a higher --crf shrinks it"
        )
    sound = stats["bytes"]["audio"]
    if 3 * sound > size and not args.audio_bitrate:
        stored = sound / 125 / stats["seconds"] / len(stats["audio"])
        kbps = min(OPUS_KBPS, max(round(stored / 2), LEAST_OPUS_KBPS))
        if kbps <= WORTH_RECODING * stored:
            common.say(args, f"sound is {sound / size:.0%} of the file; --audio-bitrate {kbps} codes it as Opus")
