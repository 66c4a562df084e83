"""Fuzzes the decoder and the C code under AddressSanitizer and UndefinedBehaviorSanitizer. Needs gcc, on Linux.

Anything but success or an ObvcError is a failure. Its input and its log are saved, and --replay runs it again.
"""

import argparse
import os
import random
import shutil
import subprocess
import sys
import sysconfig
import tempfile
import time
from collections import Counter
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

HERE = Path(__file__).resolve().parent
ROOT = HERE.parents[1]
SANITIZERS = ["-fsanitize=address,undefined", "-fno-sanitize-recover=all"]
FLAGS = ["-shared", "-fPIC", "-std=c11", "-O1", "-g", "-Wno-psabi", *SANITIZERS]
MOST_FAILURES = 20  # for each worker; by then they are repeats


def build(folder):
    package, skipped = folder / "obvc", shutil.ignore_patterns("*.so", "__pycache__")
    shutil.copytree(ROOT / "codec", package, ignore=skipped)
    shutil.copytree(ROOT / "bitstream", package / "bitstream", ignore=skipped)
    includes = [f"-I{sysconfig.get_path('include')}", f"-I{package / 'bitstream' / 'native'}"]
    for module in package / "_kernels.so", package / "bitstream" / "_coder.so":
        subprocess.run(["gcc", *FLAGS, *includes, *sorted(module.parent.glob("native/*.c")), "-o", module], check=True)


def environment(folder, megabytes):
    # Unless the C++ library is loaded with it, AddressSanitizer aborts at the first C++ exception.
    libraries = [
        subprocess.check_output(["gcc", f"-print-file-name={name}"], text=True).strip()
        for name in ("libasan.so", "libstdc++.so.6")
    ]
    # The shadow memory rules out a limit on address space, so the sanitizer itself enforces the cap.
    caps = f"hard_rss_limit_mb={megabytes}:max_allocation_size_mb={megabytes}:quarantine_size_mb=64"
    return os.environ | {
        "LD_PRELOAD": " ".join(libraries),
        "ASAN_OPTIONS": f"detect_leaks=0:malloc_context_size=5:{caps}",
        "UBSAN_OPTIONS": "print_stacktrace=1",
        "PYTHONMALLOC": "malloc",
        "PYTHONPATH": os.pathsep.join(map(str, [folder, ROOT / "tests", ROOT / "conformance"])),
        "OPENBLAS_NUM_THREADS": "1",
    }


def cause(log, status):
    lines = log.strip().splitlines() or [f"exit status {status}"]
    marks = "SUMMARY:", "runtime error:", "hard rss limit", "Timeout ("
    return next((line for line in lines if any(mark in line for mark in marks)), lines[-1])[:200]


def supervise(folder, variables, seed, deadline, args):
    """Keeps one worker going until the deadline. Returns the outcome of each case, and the count of failures."""
    outcomes, failures = [], 0
    while True:
        scratch = Path(tempfile.mkdtemp(dir=folder))
        words = [scratch, seed + len(outcomes) + failures, deadline, args.case_seconds, *filter(None, [args.replay])]
        command = [sys.executable, HERE / "worker.py", *map(str, words)]
        result = subprocess.run(command, env=variables, capture_output=True, text=True, errors="replace")
        outcomes += result.stdout.splitlines()
        if not result.returncode:
            return outcomes, failures
        failures += 1
        case = next(scratch.glob("case-*"), None)
        if args.replay or not case:
            print(result.stderr, flush=True)
            return outcomes, failures
        args.failures.mkdir(parents=True, exist_ok=True)
        saved = Path(shutil.copy(case, args.failures))
        saved.with_suffix(".log").write_text(result.stderr)
        print(f"FAIL {saved}: {cause(result.stderr, result.returncode)}", flush=True)
        if failures == MOST_FAILURES or time.time() > deadline:
            return outcomes, failures


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seconds", type=float, default=60, help="how long to fuzz, after the build")
    parser.add_argument("--workers", type=int, default=min(os.cpu_count() or 1, 2))
    parser.add_argument("--seed", type=int, default=random.randrange(10**6))
    parser.add_argument("--case-seconds", type=float, default=60, help="cap on the time of one case")
    parser.add_argument("--megabytes", type=int, default=3072, help="cap on the memory of one worker")
    parser.add_argument("--failures", type=Path, default=ROOT / "build" / "fuzz", help="where failures are saved")
    parser.add_argument("--replay", type=Path, metavar="CASE", help="run one saved case")
    args = parser.parse_args()
    with tempfile.TemporaryDirectory(prefix="obvc-fuzz-") as name, ThreadPoolExecutor(args.workers) as pool:
        build(folder := Path(name))
        variables, deadline = environment(folder, args.megabytes), time.time() + args.seconds
        print(f"seed {args.seed}", flush=True)
        seeds = [(1000 * args.seed + index) * 10**8 for index in range(1 if args.replay else args.workers)]
        results = list(pool.map(lambda seed: supervise(folder, variables, seed, deadline, args), seeds))
    outcomes = Counter(outcome for found, _ in results for outcome in found)
    failures = sum(count for _, count in results)
    for outcome, count in sorted(outcomes.items()):
        print(f"{count:8} {outcome}")
    print(f"{outcomes.total() + failures} cases, {failures} failures")
    return int(failures > 0 or not outcomes)


if __name__ == "__main__":
    sys.exit(main())
