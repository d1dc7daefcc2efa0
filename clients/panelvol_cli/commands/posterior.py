"""`panelvol posterior`: a panel's posterior, from a running service."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Literal, TypeAlias

import typer

from panelvol.errors import InvalidInputError
from panelvol_cli import table_files, terminal
from panelvol_cli.connection import ConnectionFlags
from panelvol_cli.day_flags import DayFlags
from panelvol_cli.posterior_tables import print_frame, print_posterior

if TYPE_CHECKING:
    import pandas as pd

    from panelvol.smcmc.posterior import Posterior

_Table: TypeAlias = Literal[
    "summary", "history", "blocks", "draws", "effects", "states", "residuals"
]
# A terminal has room for these, and for each parameter's mean. Files and JSON hold every column.
_PRINTED = {
    "history": ["t", "date", "observations"],
    "blocks": ["block", "series", "n_t", "r_hat"],
}
# The tables to which each flag applies.
_TAKEN_BY = {
    "merge": ("summary", "draws"),
    "block": ("draws",),
    "series": ("states", "residuals"),
    "smoothed": ("states",),
    "periods": ("residuals",),
}


def posterior(
    connection: ConnectionFlags,
    day: DayFlags,
    table: Annotated[
        _Table,
        typer.Option(
            help="The summary, its history, each block's, draws, each series' own parameters, a "
            "series' states, or each value against its forecast."
        ),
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
        str | None, typer.Option(metavar="NAME", help="With --table states or residuals: whose.")
    ] = None,
    smoothed: Annotated[
        bool, typer.Option("--smoothed", help="With --table states: judge them with hindsight.")
    ] = False,
    periods: Annotated[
        int | None, typer.Option(metavar="COUNT", help="With --table residuals: only the latest.")
    ] = None,
    out: table_files.OutFlag = None,
    as_json: terminal.JsonFlag = False,
) -> None:
    """Show the posterior of a panel's parameters, or its effects, states or residuals."""
    table_files.check_one_output(out, as_json)
    given = {"merge": merge != "exact", "block": block is not None, "series": series is not None}
    given |= {"smoothed": smoothed, "periods": periods is not None}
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
        elif table == "effects":
            frame = panel.effects(day.t, date=day.date, level=level)
        elif table == "residuals":
            frame = panel.residuals(series, t=day.t, date=day.date, periods=periods)
        else:
            frame = panel.states(str(series), smoothed, t=day.t, date=day.date, level=level)
    table_files.deliver(table, frame, out, as_json, lambda: _print(table, frame))


def _show_summary(found: "Posterior", out: Path | None, as_json: bool) -> None:
    if as_json or not out:
        print_posterior(found, as_json)
    else:
        terminal.warn(found.warnings)
    if out:
        table_files.write_table(found.to_frame().reset_index(), out)


def _print(table: _Table, frame: "pd.DataFrame") -> None:
    if table in _PRINTED:
        means = [name for name in frame.columns if name.endswith("_mean")]
        frame = frame.filter([*_PRINTED[table], *means, "disagrees"])
        frame = frame.rename(columns=lambda name: name.removesuffix("_mean"))
    if table == "effects":
        frame = frame.sort_values(["parameter", "mean"], kind="stable")
    print_frame(table, frame)
