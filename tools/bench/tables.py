"""Writes the tables of a page from the results of the suites.

    python -m obvc.tools.bench.tables docs/benchmarks.md docs/results

A table lies between the comments `<!-- table NAME -->` and `<!-- end -->`. tables.toml says what each shows.
It is left as it is until all its suites have results.
"""

import re
import sys
from functools import reduce
from pathlib import Path
from statistics import mean
from typing import Any

from .suites import CLIPS, committed_results, package_table, suites_named

MARKED = re.compile(r"(<!-- table (\S+) -->\n).*?(<!-- end -->)", re.DOTALL)


def markdown(head: list[str], rows: list[list[str]]) -> str:
    lines = ["| " + " | ".join(row) + " |" for row in (head, *rows)]
    return "\n".join([lines[0], "|" + "---|" * len(head), *lines[1:], ""])


def figure(result: Any, path: str) -> float | None:
    """Returns the number at a path such as `curves.obvc.0.kbps`, if there is one."""

    def inside(value: Any, key: str) -> Any:
        return value[int(key)] if isinstance(value, list) else (value or {}).get(key)

    return reduce(inside, path.split("."), result)


def results_table(table: dict[str, Any], folder: Path) -> str:
    """Has a row for each clip with any figure. A column is its title, its suite, the figure's path and its format."""
    titles, suites, paths, formats = zip(*table["columns"])
    results = [
        {
            clip: result
            for name in suites_named([suite])
            for clip, result in committed_results(folder, name)["clips"].items()
        }
        for suite in suites
    ]
    rows = {}
    for clip in dict.fromkeys(clip for own in results for clip in own):
        figures = [figure(own.get(clip), path) for own, path in zip(results, paths)]
        if any(each is not None for each in figures):
            rows[clip] = figures
    if table.get("mean"):
        rows["**mean**"] = [None if None in column else mean(column) for column in zip(*rows.values())]
    texts = [
        [clip, *("" if each is None else form.format(each) for each, form in zip(figures, formats))]
        for clip, figures in rows.items()
    ]
    return markdown(["Clip", *titles], texts)


def clips_table() -> str:
    rows = [[name, clip["frames"], clip["shows"]] for name, clip in CLIPS.items() if "/" not in clip["file"]]
    return markdown(["Clip", "Size, frames", "What it shows"], rows)


def with_tables(page: str, folder: Path) -> str:
    tables = package_table("tables")

    def written(match: re.Match[str]) -> str:
        if match[2] == "clips":
            return match[1] + clips_table() + match[3]
        table = tables[match[2]]
        suites = suites_named([column[1] for column in table["columns"]])
        is_measured = all(committed_results(folder, name) for name in suites)
        return match[1] + results_table(table, folder) + match[3] if is_measured else match[0]

    return MARKED.sub(written, page)


if __name__ == "__main__":
    page_path, results_folder = map(Path, sys.argv[1:])
    page_path.write_text(with_tables(page_path.read_text("utf-8"), results_folder), "utf-8", newline="\n")
