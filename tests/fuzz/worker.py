"""Runs cases until a deadline, and dies at the first failure. The case under way is always on disk; see run.py."""

import faulthandler
import logging
import sys
import time
from functools import partial
from itertools import count, islice
from pathlib import Path
from random import Random

import box_texts
import calls
import mutations
import mutations_3

import obvc
from obvc import _kernels
from obvc.decoder import frames

PIXELS = 4_000_000  # decoded for one case; a few bytes may rightly stand for hours of large frames
CALLS = 20  # for one case
VIEWS = "info", "frames", "sprites", "masks", "warps", "times", "clock"


def some(items, video):
    width, height = video._stream.size
    return list(islice(items, max(min(PIXELS // (width * height), 40), 1)))


def decode(path, **options):
    decoded = 0
    for number, planes in enumerate(obvc.decode(path, format="yuv", **options)):
        decoded += planes[0].size
        if decoded > PIXELS or number == 40:
            break


def view(path, name):
    with obvc.open(path, threads=1) as video:
        if name == "info":
            video.info()
        elif name == "sprites":
            list(islice(video.sprites.values(), 3))
        else:
            some(video if name == "frames" else getattr(video, name), video)


def convert(path, suffix, **options):
    obvc.export(path, path.with_name("output" + suffix), frames=8, threads=1, overwrite=True, **options)


OTHER_USES = [
    *(lambda path, name=name: view(path, name) for name in VIEWS),
    *(lambda path, layers=layers: decode(path, layers=layers, threads=1) for layers in ("background", "foreground")),
    *(lambda path, suffix=suffix: convert(path, suffix) for suffix in (".mkv", ".mp4")),
    lambda path: convert(path, ".mp4", copy=True, compact=True),
    lambda path: decode(path, blur_objects=True, threads=1),
    lambda path: decode(path, salvage=True, threads=1),
    lambda path: obvc.find(path, zone=(0, 0, 9, 9), all=True),
    *(lambda path, copy=copy: copy(path, path.with_name("copy"), overwrite=True) for copy in (obvc.recover, obvc.cut)),
    lambda path: decode(path, seek=5, threads=2),
]


def attempt(use, path):
    try:
        use(path)
    except obvc.ObvcError:
        return "refused"
    return "accepted"


def run_case(path):
    """The file's name seeds every choice, so a saved case takes the same course again."""
    random = Random(path.stem)
    _kernels.allow_vectors(random.random() < 0.7)
    if path.suffix == ".calls":
        return "accepted" if sum(calls.call(random) for _ in range(CALLS)) else "refused"
    if path.suffix == ".txt":
        return attempt(partial(box_texts.label_with, random), path)
    attempt(random.choice(OTHER_USES), path)
    return attempt(lambda path: decode(path, threads=1), path)


def main(scratch, first_seed, deadline, case_seconds, replay=None):
    scratch = Path(scratch)
    if not Path(_kernels.__file__).is_relative_to(scratch.parent):
        sys.exit(f"{_kernels.__file__} is not the sanitized build")
    logging.disable()
    frames.BATCH_AREA = 0
    for seed in count(int(first_seed)):
        faulthandler.dump_traceback_later(float(case_seconds), exit=True)
        random = Random(seed)
        if replay:
            kind, name, data = "replay", Path(replay).name, Path(replay).read_bytes()
        elif random.random() < 0.15:
            kind, name, data = "calls", f"case-{seed}.calls", b""
        elif random.random() < 0.1:
            kind, name, data = "boxes", f"case-{seed}.txt", box_texts.mutant(random)
        else:
            (kind, data), name = random.choice([mutations, mutations_3]).mutant(random), f"case-{seed}.obvc"
        (path := scratch / name).write_bytes(data)
        print(f"{kind}: {run_case(path)}", flush=True)
        path.unlink()
        if replay or time.time() > float(deadline):
            return


if __name__ == "__main__":
    main(*sys.argv[1:])
