"""Tests a decoder against the conformance streams: python run.py 'obvc-decode {input} -o {output} --depth {depth}'"""

import argparse
import hashlib
import shlex
import subprocess
import sys
import tempfile
from pathlib import Path

STREAMS = Path(__file__).resolve().parent / "streams"


def stream_names() -> list[str]:
    return sorted(path.stem for path in STREAMS.glob("*.obvc"))


def depth_of(name: str) -> int:
    return 10 if (STREAMS / f"{name}.checksums10").exists() else 8


def expected(name: str, depth: int = 8) -> list[str]:
    return (STREAMS / f"{name}.checksums{'10' * (depth == 10)}").read_text().splitlines()


def checksum(width: int, height: int, samples: bytes) -> str:
    return f"{width}x{height} {hashlib.sha256(samples).hexdigest()}"


def y4m_checksums(path: Path) -> tuple[list[str], int]:
    """Returns the checksum of each frame, and their depth."""
    with path.open("rb") as file:
        words = file.readline().split()
        fields = {word[:1]: word[1:] for word in words[1:]}
        if words[:1] != [b"YUV4MPEG2"] or not {b"W", b"H"} <= fields.keys():
            raise ValueError("the output is not y4m")
        width, height = int(fields[b"W"]), int(fields[b"H"])
        depth = 10 if fields.get(b"C") == b"420p10" else 8
        size = (width * height + 2 * ((width + 1) // 2) * ((height + 1) // 2)) * (1 if depth == 8 else 2)
        checksums = []
        while line := file.readline():
            if not line.startswith(b"FRAME"):
                raise ValueError(f"frame {len(checksums)} has no FRAME line")
            checksums.append(checksum(width, height, file.read(size)))
        return checksums, depth


def fault(command: list[str], name: str, timeout: float) -> str | None:
    """What the decoder does wrong with this stream, if anything."""
    with tempfile.TemporaryDirectory() as folder:
        source, output = STREAMS / f"{name}.obvc", Path(folder) / "output.y4m"
        words = [word.replace("{input}", str(source)).replace("{output}", str(output)) for word in command]
        words = [word.replace("{depth}", str(depth_of(name))) for word in words]
        try:
            result = subprocess.run(words, stdin=subprocess.DEVNULL, capture_output=True, timeout=timeout)
            if result.returncode:
                return f"exit status {result.returncode}: {result.stderr.decode(errors='replace').strip()[-200:]}"
            found, depth = y4m_checksums(output)
            wanted = expected(name, depth)
        except (OSError, ValueError, subprocess.TimeoutExpired) as error:
            return str(error)
    if len(found) != len(wanted):
        return f"{len(found)} frames, not {len(wanted)}"
    return next((f"frame {index} differs" for index in range(len(wanted)) if found[index] != wanted[index]), None)


def main(words: list[str] | None = None) -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("command", help="decodes {input} to the y4m file {output}; run without a shell")
    parser.add_argument("names", nargs="*", metavar="STREAM", help="streams to test; all by default")
    parser.add_argument("--timeout", type=float, default=120, help="seconds for each stream")
    args = parser.parse_args(words)
    if "{input}" not in args.command or "{output}" not in args.command:
        parser.error("the command needs {input} and {output}")
    names = args.names or stream_names()
    if not names or not set(names) <= set(stream_names()):
        parser.error(f"no such streams in {STREAMS}")
    passed = 0
    for name in names:
        problem = fault(shlex.split(args.command), name, args.timeout)
        print(f"FAIL {name}: {problem}" if problem else f"ok   {name}", flush=True)
        passed += not problem
    print(f"{passed} of {len(names)} streams pass")
    return int(passed < len(names))


if __name__ == "__main__":
    sys.exit(main())
