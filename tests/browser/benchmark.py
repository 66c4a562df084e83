"""Measures the player in a headless Chromium: the first picture, playing to the end, and seeks.

.venv/bin/python tests/browser/benchmark.py FILE.obvc...
"""

import subprocess
import sys
import time
from pathlib import Path
from statistics import median

sys.path.append(str(Path(__file__).resolve().parents[1]))

from conftest import launched

SEEKS = 0.9, 0.1, 0.7, 0.3, 0.5  # shares of the file's length
HELPERS = """
    const main = await import("./player/main.js");
    const until = async (test) => { while (!test()) await new Promise((go) => setTimeout(go, 10)); };
"""
FIRST_PICTURE = "await until(() => main.presentation?.player.frame); return performance.now() / 1000;"
PLAY = """
    const { player, timeline } = main.presentation;
    player.setPlaying(true);
    await until(() => player.clock.isRunning);
    const start = performance.now();
    await until(() => !player.isPlaying);
    const seconds = (performance.now() - start) / 1000;
    const frames = timeline.file.frames;
    return { ...player.counts, frames, rate: frames / seconds, full: frames / (timeline.end - timeline.start) };
"""
SEEK = """
    const { player, timeline } = main.presentation;
    const start = performance.now();
    await player.seek(share * timeline.end);
    await until(() => !player.isSeeking);
    return (performance.now() - start) / 1000;
"""
REPORT = (
    "{rate:.1f} of {full:.1f} frames a second; of {frames}, {dropped} dropped and {rough} unfiltered; {stalls} stalls; "
    "first picture {first:.2f} s; seeks {seek:.2f} s, at most {longest:.2f} s"
)


def measure(page, address):
    def run(script, share=0):
        return page.evaluate(f"async (share) => {{ {HELPERS} {script} }}", share)

    time.sleep(2)  # until the browser has finished its own start
    page.goto(address)
    first = run(FIRST_PICTURE)
    time.sleep(1)  # as long as a person takes to press the button
    played = run(PLAY)
    seeks = [run(SEEK, share) for share in SEEKS]
    return REPORT.format(**played, first=first, seek=median(seeks), longest=max(seeks))


def main(paths):
    with launched() as browser:
        for path in paths:
            command = [sys.executable, "-m", "obvc", "play", path, "--no-open", "--quiet"]
            with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as server:
                try:
                    with browser.new_page(viewport={"width": 1280, "height": 800}) as page:
                        print(f"{path}: {measure(page, server.stdout.readline().strip())}", flush=True)
                finally:
                    server.terminate()


if __name__ == "__main__":
    main(sys.argv[1:])
