"""`panelvol forecast`: each series' risk, from a running service."""

import math
from typing import TYPE_CHECKING, Annotated, Any

import typer

from panelvol_cli import table_files, terminal
from panelvol_cli.connection import ConnectionFlags
from panelvol_cli.day_flags import DayFlags
from panelvol_cli.phrases import days_of, level_of, percent
from panelvol_cli.risk_tables import FIGURES
from panelvol_cli.source import AlphaFlag, SeriesArgument, SortFlag
from panelvol_cli.terminal import print_table

if TYPE_CHECKING:
    import pandas as pd

_HEADER = ("Series", "Last observed", "Volatility", "Annualised", "VaR", "Shortfall")


def forecast(
    connection: ConnectionFlags,
    day: DayFlags,
    series: SeriesArgument = None,
    horizon: Annotated[
        int, typer.Option(metavar="DAYS", help="Days ahead. More than one are simulated.")
    ] = 1,
    alpha: AlphaFlag = 0.01,
    paths: Annotated[
        int | None, typer.Option(metavar="COUNT", help="Paths to simulate.  [default: 100000]")
    ] = None,
    seed: Annotated[int, typer.Option(help="The simulation's seed.")] = 0,
    sort: SortFlag = None,
    top: Annotated[
        int | None,
        typer.Option(min=1, metavar="COUNT", help="Keep only this many of the riskiest."),
    ] = None,
    out: table_files.OutFlag = None,
    as_json: terminal.JsonFlag = False,
) -> None:
    """Show each series' volatility, value at risk and expected shortfall, by the paper's model."""
    table_files.check_one_output(out, as_json)
    settings: dict[str, Any] = {"horizon": horizon, "alpha": alpha, "paths": paths, "seed": seed}
    with connection.connect() as panel:
        frame = panel.forecast(series or None, t=day.t, date=day.date, **settings)
    if top or sort == "risk":
        frame = frame.sort_values("value_at_risk", ascending=False, kind="stable")[:top]
    if sort == "name":
        frame = frame.sort_values("series")
    table_files.deliver("forecasts", frame, out, as_json, lambda: _print(frame))


def _print(frame: "pd.DataFrame") -> None:
    facts = frame.attrs
    if frame.empty:
        print(f"Panel {facts['panel']} has no series yet; send it days with `panelvol replay`.")
        return
    days = days_of(facts)
    last_dates = frame["last_date"].dt.strftime("%Y-%m-%d").fillna("never")
    figures = map(_percentages, frame[FIGURES].to_numpy().tolist())
    rows = zip(frame["series"], last_dates, figures, strict=True)
    print_table(
        f"Panel {facts['panel']}: the {days} after {facts['date']} (t={facts['t']})",
        _HEADER,
        ([name, last_date, *cells] for name, last_date, cells in rows),
    )
    print(
        "\nIn log returns. Volatility is per day, and annualised over "
        f"{facts['periods_per_year']:g} days.\n"
        f"VaR and expected shortfall are losses over the {days}, at the {level_of(facts)} level."
    )


def _percentages(figures: list[float]) -> list[str]:
    if math.isnan(figures[0]):
        return ["warming up", "", "", ""]
    return list(map(percent, figures))
