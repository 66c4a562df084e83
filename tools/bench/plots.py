"""Plots of measured curves."""

from collections.abc import Iterator
from pathlib import Path
from typing import Any

from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import LogLocator, NullFormatter, ScalarFormatter

from .metrics import METRICS

COLOURS = {"obvc": "#d1342f", "x264": "#1f63b0", "x265": "#2c9150", "av1": "#8a55b5"}
COLUMNS = 4


def panels(results: dict[str, Any], path: Path, **labels: str) -> Iterator[tuple[Axes, Any]]:
    """Yields a panel with a logarithmic x axis for each clip's result, and then saves the figure."""
    columns, rows = min(len(results), COLUMNS), -(-len(results) // COLUMNS)
    figure = Figure((3.3 * columns + 0.4, 2.9 * rows), layout="constrained")
    for number, (clip, result) in enumerate(results.items(), 1):
        axes = figure.add_subplot(rows, columns, number, xscale="log", **labels)
        yield axes, result
        axes.set_title(clip, parse_math=False)
        axes.xaxis.set(
            major_locator=LogLocator(subs=(1, 2, 5)), major_formatter=ScalarFormatter(), minor_formatter=NullFormatter()
        )
        axes.grid(alpha=0.3)
        if number == 1:
            axes.legend()
    figure.savefig(path, dpi=90)


def plot_curves(results: dict[str, Any], metric: str, path: Path) -> None:
    """Draws quality against rate."""
    for axes, result in panels(results, path, xlabel="kb/s", ylabel=METRICS[metric]):
        for codec, points in result["curves"].items():
            rates, qualities = ([point[key] for point in points] for key in ("kbps", metric))
            axes.plot(rates, qualities, "o-", ms=3, label=codec, color=COLOURS.get(codec))


def plot_presets(results: dict[str, Any], path: Path) -> None:
    """Draws bytes against encoding time. A preset whose quality never meets the anchor's is left out."""
    for axes, result in panels(results, path, xlabel="seconds to encode", ylabel="bytes at equal PSNR (%)"):
        for codec, presets in result.items():
            known = {name: each for name, each in presets.items() if each["bd_rate"] is not None}
            places = [(each["seconds"], 100 + each["bd_rate"]) for each in known.values()]
            axes.plot([x for x, _ in places], [y for _, y in places], "o-", ms=3, label=codec, color=COLOURS[codec])
            for name, place in zip(known, places):
                axes.annotate(name, place, (0, 5), textcoords="offset points", ha="center", fontsize=8)
        axes.margins(0.12)
        axes.set_ylim(bottom=0)
