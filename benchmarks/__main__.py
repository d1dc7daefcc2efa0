"""`python -m benchmarks [NAME...]` measures, and rewrites the tables in docs/performance.md.

Each part runs in a process of its own, and its rows are kept in `rows/NAME.json`, so that one can
be repeated alone. `--pages` only writes the tables from those files.
"""

import json
import multiprocessing
import os
import re
import sys
from concurrent.futures import ProcessPoolExecutor
from importlib import import_module
from pathlib import Path
from typing import Any

from benchmarks.pages import DOCS, amount, figure, write_between

NAMES = [
    "paper_workload",
    "daily",
    "scale",
    "actors",
    "models",
    "varying",
    "predict",
    "long_tables",
    "waiting",
    "risk",
    "report",
    "options",
    "reading",
    "real_prices",
    "quality",
    "books",
    "book_hedges",
    "hedging",
    "soak",
]
# The page keeps the twenty rows that users ask about. Those that hold these words are only printed.
UNLISTED = (
    *("`sv` on two actors", "the `history` of", "lme4", "a varying ν", "the usual forecast"),
    *("a long table", "over 5 years |", "The report of", "an option on each", "a folder of"),
    *("16 readers", "whole command", "data folder"),
)
RESULTS = Path(__file__).parent / "results"
ROWS = Path(__file__).parent / "rows"
PAGE = DOCS / "performance.md"


def _measure(name: str) -> list[dict[str, Any]]:
    return import_module(f"benchmarks.{name}").measure()


def _cells(row: dict[str, Any]) -> list[str]:
    ours, theirs, target = row["ours"], row["theirs"], row["target"]
    if theirs is None:
        return [row["work"], amount(ours, row["unit"])]
    is_race = "faster" in target
    ratio = theirs / ours if is_race else ours / theirs
    amounts = [amount(value, row["unit"]) for value in (ours, theirs)]
    shown = f"{figure(ratio)}×{' faster' if is_race else ''}"
    if is_race and ratio < 1:
        shown = f"{figure(1 / ratio)}× slower"
    return [row["work"], amounts[0], row["baseline"], amounts[1], shown]


def _verdict(row: dict[str, Any]) -> str:
    """For the developer who runs it. The page has only the figures."""
    if not (found := re.search(r"\d[\d,.]*", row["target"])):
        return ""
    goal, ratio = float(found[0].replace(",", "")), row["ours"] / row["theirs"]
    is_met = 1 / ratio >= goal if "faster" in row["target"] else ratio <= goal
    return f"{row['target']}: {'met' if is_met else 'MISSED'}"


def _tables(rows: list[dict[str, Any]]) -> str:
    cells = [row for row in map(_cells, rows) if not any(it in " | ".join(row) for it in UNLISTED)]
    tables = []
    for header in (
        ["Work", "panelvol", "Baseline", "It takes", "Ratio"],
        ["Record", "Value"],
    ):
        lines = [header, ["---"] * len(header), *(c for c in cells if len(c) == len(header))]
        tables.append("".join(f"| {' | '.join(line)} |\n" for line in lines))
    return "\n".join(tables)


def main() -> None:
    names = [] if sys.argv[1:] == ["--pages"] else sys.argv[1:] or NAMES
    if unknown := set(names) - set(NAMES):
        sys.exit(f"no benchmark is named {unknown.pop()}; choose from {', '.join(NAMES)}")
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    RESULTS.mkdir(exist_ok=True)
    for name in names:
        with ProcessPoolExecutor(1, multiprocessing.get_context("fork")) as process:
            rows = process.submit(_measure, name).result()
        if rows:
            (ROWS / f"{name}.json").write_text(json.dumps(rows, indent=1) + "\n")
        print(*(" | ".join([*_cells(row), _verdict(row)]) for row in rows), sep="\n", flush=True)
    write_pages()


def write_pages() -> None:
    from benchmarks.headlines import write_headlines

    files = filter(Path.exists, (ROWS / f"{name}.json" for name in NAMES))
    rows = [row for file in files for row in json.loads(file.read_text())]
    write_between(PAGE, "make bench", _tables(rows))
    write_headlines(rows)
    print(f"Wrote the tables in {PAGE}")


if __name__ == "__main__":
    main()
