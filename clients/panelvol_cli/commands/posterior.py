"""`panelvol posterior`: a panel's posterior, from a running service."""

import math
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Literal, TypeAlias

import typer

from panelvol.errors import InvalidInputError
from panelvol_cli import table_files, terminal
from panelvol_cli.connection import ConnectionFlags
from panelvol_cli.day_flags import DayFlags
from panelvol_cli.posterior_tables import print_posterior
from panelvol_cli.terminal import print_table

if TYPE_CHECKING:
    import pandas as pd

    from panelvol.smcmc.posterior import Posterior

_Table: TypeAlias = Literal["summary", "history", "blocks", "draws", "states"]
# A terminal has room for these, and for each parameter's mean. Files and JSON hold every column.
_PRINTED = {
    "history": ["t", "date", "observations"],
    "blocks": ["block", "series", "n_t", "r_hat"],
}
# The tables to which each flag applies.
_TAKEN_BY = {"merge": ("summary", "draws"), "block": ("draws",), "series": ("states",)}


def posterior(
    connection: ConnectionFlags,
    day: DayFlags,
    table: Annotated[
        _Table,
        typer.Option(help="The summary, its history, each block's, draws, or a series' states."),
    ] = "summary",
    merge: Annotated[
        str, typer.Option(metavar="NAME", help="How the blocks are merged, such as kde.")
    ] = "exact",
    level: Annotated[float, typer.Option(help="The probability inside each interval.")] = 0.95,
    points: Annotated[
        int, typer.Option(metavar="COUNT", help="Thin the history to this many days.")
    ] = 500,
    block: Annotated[
        int | None, typer.Option(help="With --table draws: this block's own chains, unmerged.")
    ] = None,
    series: Annotated[
        str | None, typer.Option(metavar="NAME", help="With --table states: whose states.")
    ] = None,
    out: table_files.OutFlag = None,
    as_json: terminal.JsonFlag = False,
) -> None:
    """Show the posterior of a panel's parameters, or a series' latent states."""
    table_files.check_one_output(out, as_json)
    given = {"merge": merge != "exact", "block": block is not None, "series": series is not None}
    for flag, tables in _TAKEN_BY.items():
        if given[flag] and table not in tables:
            raise InvalidInputError(f"--{flag} does not apply to --table {table}; leave it out")
    if table == "states" and series is None:
        raise InvalidInputError("--table states is about one series; name it with --series")
    with connection.connect() as panel:
        if table == "summary":
            found = panel.posterior(day.t, date=day.date, merge=merge, level=level)
            _show_summary(found, out, as_json)
            return
        if table == "history":
            frame = panel.history(day.t, date=day.date, level=level, points=points)
        elif table == "blocks":
            frame = panel.blocks(day.t, date=day.date, level=level)
        elif table == "draws":
            frame = panel.draws(day.t, date=day.date, merge=merge, block=block)
        else:
            frame = panel.states(str(series), t=day.t, date=day.date, level=level)
    table_files.deliver(table, frame, out, as_json, lambda: _print(table, frame))


def _show_summary(found: "Posterior", out: Path | None, as_json: bool) -> None:
    if as_json or not out:
        print_posterior(found, as_json)
    else:
        terminal.warn(found.warnings)
    if out:
        table_files.write_table(found.to_frame().reset_index(), out)


def _print(table: _Table, frame: "pd.DataFrame") -> None:
    shown, facts = frame, frame.attrs
    if table in _PRINTED:
        means = [name for name in frame.columns if name.endswith("_mean")]
        shown = frame.filter([*_PRINTED[table], *means, "disagrees"])
    columns = table_files.as_table(table, shown).columns.values()
    print_table(
        f"Panel {facts['panel']}: {table} at t={facts['t']} ({facts['date'] or 'no day yet'})",
        [name.removesuffix("_mean") for name in shown.columns],
        ([_cell(value) for value in row] for row in zip(*columns, strict=True)),
    )


def _cell(value: object) -> str:
    if isinstance(value, float):
        return "" if math.isnan(value) else f"{value:.5g}"
    return "" if value is None else str(value)
