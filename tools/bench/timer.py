"""Runs a command, and prints its seconds and peak resident megabytes.

It is a small program of its own, because a process's peak starts at that of the one which started it.
"""

import subprocess
import sys
import time

from obvc.core.system import watch_children

if __name__ == "__main__":
    peak_bytes = watch_children()
    start = time.perf_counter()
    status = subprocess.call(sys.argv[1:], stdout=subprocess.DEVNULL)
    seconds = time.perf_counter() - start
    print(seconds, peak_bytes() / 1e6)
    sys.exit(status != 0)
