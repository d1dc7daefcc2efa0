"""`panelvol predict` and `compare`: what a panel's model forecasts, from a running service."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from panelvol.errors import InvalidInputError
from panelvol_cli import table_files, terminal
from panelvol_cli.connection import ConnectionFlags, ServiceFlags
from panelvol_cli.day_flags import DayFlags
from panelvol_cli.posterior_tables import print_frame
from panelvol_cli.reading import ReadingFlags, read
from panelvol_cli.source import SeriesArgument

if TYPE_CHECKING:
    import pandas as pd


def predict(
    connection: ConnectionFlags,
    day: DayFlags,
    reading: ReadingFlags,
    series: SeriesArgument = None,
    horizon: Annotated[int, typer.Option(metavar="PERIODS", help="Periods ahead.")] = 1,
    inputs: Annotated[
        Path | None,
        typer.Option(metavar="FILE", help="The model's inputs for each series and period ahead."),
    ] = None,
    level: Annotated[float, typer.Option(help="The probability inside each interval.")] = 0.95,
    paths: Annotated[int | None, typer.Option(metavar="COUNT", help="Paths to simulate.")] = None,
    each_path: Annotated[
        bool, typer.Option("--each-path", help="Give the simulated values, and no summary.")
    ] = False,
    seed: Annotated[int, typer.Option(help="The simulation's seed.")] = 0,
    out: table_files.OutFlag = None,
    as_json: terminal.JsonFlag = False,
) -> None:
    """Forecast each series' values, by the panel's own model."""
    table_files.check_one_output(out, as_json, [inputs] if inputs else [])
    settings: dict[str, Any] = {"series": series or None, "t": day.t, "date": day.date}
    settings |= {"paths": paths, "seed": seed} | ({} if each_path else {"level": level})
    with connection.connect() as panel:
        planned = None
        if inputs:
            if not (names := panel.info().inputs):
                raise InvalidInputError("this panel's model takes no inputs; leave --inputs out")
            planned = read([inputs], reading, values="values", observed=names).to_frame()
        frame = (panel.paths if each_path else panel.predict)(horizon, planned, **settings)
    name = "paths" if each_path else "forecasts"
    table_files.deliver(name, frame, out, as_json, lambda: _print(name, frame))


def _print(name: str, frame: "pd.DataFrame") -> None:
    print_frame(name, frame)
    simulation = frame.attrs["simulation"]
    if errors := simulation.get("error"):
        print(
            f"From lower to upper is the {100 * frame.attrs['level']:g}% interval. With "
            f"{simulation['paths']:,} paths, the Monte Carlo error is up to "
            f"{max(errors.values()):.1%} of its width."
        )


def compare(
    panels: Annotated[
        list[str], typer.Argument(metavar="PANEL...", help="Panels of the same values.")
    ],
    service: ServiceFlags,
    day: DayFlags,
    out: table_files.OutFlag = None,
    as_json: terminal.JsonFlag = False,
) -> None:
    """Compare the models of several panels, by their log evidence and their log scores."""
    from panelvol.api import comparison
    from panelvol_client.client import Client

    def show() -> None:
        title = f"The models of {frame.attrs['observations']:,} values, the best forecaster first"
        rows = ([name, *(f"{it:,.1f}" for it in row)] for name, *row in frame.itertuples(False))
        terminal.print_table(title, list(frame.columns), rows)

    table_files.check_one_output(out, as_json)
    with Client(service.url) as client:
        models = {name: client.panel(name) for name in panels}
        frame = comparison.compare(models, day.t, date=day.date).reset_index()
    table_files.deliver("models", frame, out, as_json, show)
