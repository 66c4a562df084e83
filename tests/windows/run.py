"""Installs the wheel for Windows under Wine, and tests it there: `make test-windows`."""

import argparse
import subprocess
import sys
import tempfile
from pathlib import Path

import av
import wine

sys.path.append(str(wine.ROOT / "tests"))

from clips import OBVC, SMALL, write_clip

# The first program that needs Wine's desktop starts it, and it then keeps that program's pipes open without end.
RUN_STREAMS = """
import ctypes, runpy
ctypes.windll.user32.GetDesktopWindow()
runpy.run_path("conformance/run.py", run_name="__main__")
"""


def conformance_streams_pass():
    decoder = f"'Z:{wine.OBVC}' decode {{input}} -o {{output}} --depth {{depth}}"
    return not wine.run(wine.PYTHON, "-c", RUN_STREAMS, decoder, cwd=wine.ROOT)


def linux_decodes_the_same(clip):
    """Whether a file that is made on Windows keeps its sound there, and has the same frames on both systems."""
    with tempfile.TemporaryDirectory(prefix="видео 動画 ") as name:
        folder = Path(name)
        clip = clip or write_clip(folder / "source.mp4", SMALL, "libx264", audio=["aac"])
        wine.must(wine.OBVC, "encode", f"Z:{clip}", "-o", "a.obvc", cwd=folder)
        for output in "windows.mp4", "windows.y4m":
            wine.must(wine.OBVC, "decode", "a.obvc", "-o", output, cwd=folder)
        subprocess.run([*OBVC, "decode", "a.obvc", "-o", "linux.y4m"], cwd=folder, check=True)
        has_same_frames = (folder / "windows.y4m").read_bytes() == (folder / "linux.y4m").read_bytes()
        return has_same_frames and sound_of(folder / "windows.mp4") == sound_of(clip)


def sound_of(path):
    with av.open(str(path)) as container:
        return [bytes(packet) for packet in container.demux() if packet.stream.type == "audio" and packet.size]


def quick_tests_pass():
    flags = "--quiet", "--numprocesses", "2", "-m", "not slow", "-p", "no:cacheprovider"
    against_hangs = "-o", "faulthandler_timeout=600", "-o", "faulthandler_exit_on_timeout=true"
    return not wine.run(wine.PYTHON, "-m", "pytest", *flags, *against_hangs, cwd=wine.ROOT)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("wheel", type=lambda name: Path(name).resolve())
    parser.add_argument("--clip", type=lambda name: Path(name).resolve(), help="to encode; by default one is generated")
    args = parser.parse_args()
    wine.install_python()
    wine.install(args.wheel)
    results = {
        "conformance streams": conformance_streams_pass(),
        "the same frames on Linux": linux_decodes_the_same(args.clip),
        "quick tests": quick_tests_pass(),
    }
    for name, passed in results.items():
        print(f"{name}: {'ok' if passed else 'FAILED'}")
    return not all(results.values())


if __name__ == "__main__":
    sys.exit(main())
