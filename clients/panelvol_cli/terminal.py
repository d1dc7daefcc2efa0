"""Results go to standard output; progress and warnings go to standard error."""

import json
import sys
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from typing import Annotated

import typer

JsonFlag = Annotated[bool, typer.Option("--json", help="Print one JSON document.")]
AllFlag = Annotated[bool, typer.Option("--all", help="Print every row on a terminal too.")]


def is_brief(show_all: bool) -> bool:
    """Whether to print only a screenful. A pipe gets every row, so that grep misses none."""
    return not show_all and sys.stdout.isatty()


def note(message: str) -> None:
    print(message, file=sys.stderr, flush=True)


def warn(messages: Iterable[str]) -> None:
    for message in messages:
        note(f"warning: {message}")


def print_json(document: object) -> None:
    print(json.dumps(document, indent=2, allow_nan=False), flush=True)


def print_table(
    title: str,
    header: Sequence[str],
    rows: Iterable[Sequence[str]],
    text_columns: Sequence[int] = (),
) -> None:
    """Names on the left, figures on the right. rich's tables take seconds over 5,000 rows."""
    from rich.cells import cell_len

    lines = [[*row, *[""] * (len(header) - len(row))] for row in [header, *rows]]
    widths = [max(map(cell_len, column)) for column in zip(*lines, strict=True)]
    rules = ["─" * width for width in widths]
    for at in text_columns:
        rules[at] *= bool(header[at])
    lines.insert(1, rules)
    fits = [str.ljust if at in text_columns else str.rjust for at in range(1, len(header))]
    print(title, end="\n\n")
    for name, *cells in lines:
        padded = (
            fit(cell, width) for fit, cell, width in zip(fits, cells, widths[1:], strict=True)
        )
        print("  ".join([name + " " * (widths[0] - cell_len(name)), *padded]).rstrip())
    print(flush=True)


@contextmanager
def progress(label: str) -> Iterator[Callable[[int, int], None]]:
    """Show a bar on a terminal. Yields a function to call with (done, total)."""
    from rich.console import Console
    from rich.progress import MofNCompleteColumn, Progress

    console = Console(stderr=True)
    columns = (*Progress.get_default_columns(), MofNCompleteColumn())
    with Progress(
        *columns, console=console, transient=True, disable=not console.is_terminal
    ) as bar:
        task = bar.add_task(label, total=None)
        yield lambda done, total: bar.update(task, completed=done, total=total)
