"""Plots of measured curves."""

from pathlib import Path
from typing import Any

from matplotlib.figure import Figure
from matplotlib.ticker import LogLocator, NullFormatter, ScalarFormatter

from .metrics import METRICS

COLOURS = {"obvc": "#d1342f", "x264": "#1f63b0", "x265": "#2c9150", "av1": "#8a55b5"}
COLUMNS = 4


def plot_curves(results: dict[str, Any], metric: str, path: Path) -> None:
    """One panel a clip."""
    columns, rows = min(len(results), COLUMNS), -(-len(results) // COLUMNS)
    figure = Figure((3.3 * columns + 0.4, 2.9 * rows), layout="constrained")
    for number, (clip, result) in enumerate(results.items(), 1):
        axes = figure.add_subplot(rows, columns, number, xscale="log", xlabel="kb/s", ylabel=METRICS[metric])
        for codec, points in result["curves"].items():
            axes.plot(
                [p["kbps"] for p in points],
                [p[metric] for p in points],
                "o-",
                ms=3,
                label=codec,
                color=COLOURS.get(codec),
            )
        axes.set_title(clip, parse_math=False)
        axes.xaxis.set(
            major_locator=LogLocator(subs=(1, 2, 5)), major_formatter=ScalarFormatter(), minor_formatter=NullFormatter()
        )
        axes.grid(alpha=0.3)
        if number == 1:
            axes.legend()
    figure.savefig(path, dpi=90)
