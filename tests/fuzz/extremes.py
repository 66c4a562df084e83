"""Makes files whose checksums are right and whose sizes are extreme, and runs the commands on them.

Each must be decoded, or refused in one line, within the caps. This runs the normal build, since the sanitizers
change what memory and time are used.
"""

import argparse
import random
import subprocess
import sys
import tempfile
import time
from collections import Counter
from pathlib import Path

sys.path.insert(0, str(Path(__file__).resolve().parents[1]))
sys.path.append(str(Path(__file__).resolve().parents[2] / "conformance"))

import extremes_3
import hostile

from obvc.bitstream.background import TEXTURES
from obvc.media.audio.containers import AUDIO_CONTAINERS

FRAMES = (1, 1), (16, 16), (33, 64), (64, 64)
PICTURES = (64, 64), (128, 128), (16384, 64), (64, 8704), (2048, 2048), (4096, 2304), (8192, 4352)
USES = (
    ["--verify"],
    ["--verify", "--salvage"],
    ["-o", "a.mkv"],
    ["-o", "a.mov"],
    ["-o", "a.y4m", "--layers", "foreground"],
)


def large_pictures(dice):
    """From the start, or from the middle of the stream."""
    texture = dice.choice(TEXTURES)
    before = hostile.grey_units(texture, 64, 64, 3) * dice.randrange(2)
    repeats = dice.choice([1, 20, 400])
    units = before + hostile.grey_units(texture, *dice.choice(PICTURES), still=True) * repeats
    return hostile.file_of(dice.choice(FRAMES), [hostile.plain_chunk(texture, units, repeats + 3 * bool(before))])


def large_sprites(dice):
    """In turn or in a row, with fields, overlays and outlines, in one long segment or many short ones."""
    size, texture = dice.choice(FRAMES), dice.choice(TEXTURES)
    count = dice.choice([1, 2, 3, 8, 64, 256])
    showings = dice.choice([1, 4, 16, 4096 // count])
    fields = dice.choice([0, 0, 1, 8]) * (count <= 3)
    sprite = hostile.huge_sprite(
        texture, dice.choice(PICTURES), showings, fields, dice.choice([2 + fields // 4, 4, 10])
    )
    shown = dice.choice([list, sorted])(list(range(count)) * showings)
    extras = {"overlays": dice.randrange(3), "outlines": dice.choice([b"", b"\xff" * 50, dice.randbytes(50)])}
    segments = dice.choice([1, 1, 10]) if len(shown) <= 16 else 1
    starts = range(0, segments * len(shown), len(shown))
    chunks = [hostile.sprite_chunk(size, texture, [sprite] * count, shown, start, **extras) for start in starts]
    return hostile.file_of(size, chunks, hostile.version_for(texture))


def large_audio(dice):
    layout = dice.choice(AUDIO_CONTAINERS)
    curves = ["pcm_s16le"] * dice.choice([0, 1, 2, 100])
    kinds = [
        lambda: hostile.with_audio(layout, hostile.audio_container(layout, curves, dice.choice(PICTURES))),
        lambda: hostile.with_audio(layout, hostile.audio_container(layout, ["pcm_s16le", *curves])),
        lambda: hostile.with_audio("matroska", hostile.inflating_matroska(dice.choice([1, 200]), 9_000_000)),
        lambda: hostile.with_audio(
            "nut", hostile.audio_container("nut", ["flac"], None, 2**24, {"frame_size": "65535"})
        ),
    ]
    return dice.choice(kinds)()


def outcome_of(words, args):
    try:
        status, lines, seconds, megabytes = hostile.cost_of(*words, timeout=6 * args.case_seconds)
    except subprocess.TimeoutExpired:
        return "FAIL: it hangs"
    errors = [line for line in lines if "note:" not in line]
    if seconds > args.case_seconds or megabytes > args.megabytes:
        return f"FAIL: {seconds:.1f} s and {megabytes:.0f} MB"
    if len(errors) != status or any("internal error" in line for line in errors):
        return f"FAIL: {errors}"
    return "refused" if status else "accepted"


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seconds", type=float, default=60, help="how long to go on")
    parser.add_argument("--seed", type=int, default=random.randrange(10**6), help="of the first case")
    parser.add_argument("--case-seconds", type=float, default=10, help="cap on the time of one case")
    parser.add_argument("--megabytes", type=int, default=500, help="cap on the memory of one case")
    args = parser.parse_args()
    deadline = time.time() + args.seconds
    outcomes = Counter()
    while not outcomes or time.time() < deadline:
        seed = args.seed + outcomes.total()
        dice = random.Random(seed)
        make = dice.choice([large_pictures, large_sprites, large_sprites, large_audio, *extremes_3.MAKERS])
        with tempfile.TemporaryDirectory(prefix="obvc-fuzz-") as folder:
            (path := Path(folder) / "case.obvc").write_bytes(make(dice))
            flags = [Path(folder) / flag if "." in flag else flag for flag in dice.choice(USES)]
            outcome = outcome_of(["decode", path, "-q", *flags], args)
        if outcome.startswith("FAIL"):
            print(f"{outcome}; --seed {seed} --seconds 0 runs it again", flush=True)
        outcomes[f"{make.__name__}: {outcome[:8].partition(':')[0]}"] += 1
    for outcome, count in sorted(outcomes.items()):
        print(f"{count:8} {outcome}")
    return any("FAIL" in outcome for outcome in outcomes)


if __name__ == "__main__":
    sys.exit(main())
