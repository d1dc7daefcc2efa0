"""`panelvol posterior`: the posterior of κ, ν and λ, from a running service."""

import math
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Literal, TypeAlias

import typer

from panelvol.errors import InvalidInputError
from panelvol_cli import table_files, terminal
from panelvol_cli.connection import ConnectionFlags
from panelvol_cli.day_flags import DayFlags
from panelvol_cli.report import print_posterior
from panelvol_cli.terminal import print_table

if TYPE_CHECKING:
    import pandas as pd

    from panelvol.contract.answers import Answers
    from panelvol.contract.schema import Posterior

_Table: TypeAlias = Literal["summary", "history", "blocks", "draws"]
_MEANS = ["kappa_mean", "nu_mean", "lambda_mean"]
# A terminal has room for these. Files and JSON hold every column.
_PRINTED = {
    "history": ["t", "date", "observations", *_MEANS],
    "blocks": ["block", "series", "n_t", "r_hat", *_MEANS, "disagrees"],
    "draws": ["chain", "draw", "kappa", "nu", "lambda"],
}


def posterior(
    connection: ConnectionFlags,
    day: DayFlags,
    table: Annotated[
        _Table, typer.Option(help="The summary, its history, each block's, or the merged draws.")
    ] = "summary",
    merge: Annotated[
        str, typer.Option(metavar="NAME", help="How the blocks are merged, such as kde.")
    ] = "exact",
    level: Annotated[float, typer.Option(help="The probability inside each interval.")] = 0.95,
    points: Annotated[
        int, typer.Option(metavar="COUNT", help="Thin the history to this many days.")
    ] = 500,
    out: table_files.OutFlag = None,
    as_json: terminal.JsonFlag = False,
) -> None:
    """Show the posterior of kappa, nu and lambda."""
    table_files.check_one_output(out, as_json)
    if merge != "exact" and table in ("history", "blocks"):
        raise InvalidInputError(f"--merge does not apply to --table {table}; leave it out")
    with connection.connect() as panel:
        if table == "summary":
            found = panel.posterior(day.t, date=day.date, merge=merge, level=level)
            _show_summary(found, out, as_json)
        else:
            frame = _fetch(panel, table, day, merge, level, points)
            table_files.deliver(table, frame, out, as_json, lambda: _print(table, frame))


def _show_summary(found: "Posterior", out: Path | None, as_json: bool) -> None:
    if as_json or not out:
        print_posterior(found, as_json)
    else:
        terminal.warn(found.warnings)
    if out:
        table_files.write_table(found.to_frame().reset_index(), out)


def _fetch(
    panel: "Answers", table: _Table, day: DayFlags, merge: str, level: float, points: int
) -> "pd.DataFrame":
    if table == "history":
        return panel.history(day.t, date=day.date, level=level, points=points)
    if table == "blocks":
        return panel.blocks(day.t, date=day.date, level=level)
    return panel.draws(day.t, date=day.date, merge=merge)


def _print(table: _Table, frame: "pd.DataFrame") -> None:
    shown, facts = frame.filter(_PRINTED[table]), frame.attrs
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
