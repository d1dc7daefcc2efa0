"""`panelvol covariance`: a matrix for an optimiser."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from panelvol_cli import table_files, terminal
from panelvol_cli.day_flags import DayFlags
from panelvol_cli.phrases import heading, percent
from panelvol_cli.reading import ReadingFlags
from panelvol_cli.source import HorizonFlag, SeriesArgument, SourceFlags

if TYPE_CHECKING:
    import pandas as pd

    from panelvol.tables.square import Square

_SERIES_ON_SCREEN = 8


def covariance(
    series: SeriesArgument = None,
    *,
    horizon: HorizonFlag = 1,
    day: DayFlags,
    out: Annotated[Path | None, table_files.out_option("the matrix")] = None,
    as_json: terminal.JsonFlag = False,
    source: SourceFlags,
    reading: ReadingFlags,
) -> None:
    """Show a positive definite covariance matrix of log returns, per day over the horizon."""
    table_files.check_one_output(out, as_json, source.prices)
    with source.open(reading, series) as (panel, warnings):
        frame = panel.covariance(series or None, horizon=horizon, t=day.t, date=day.date)
    frame.attrs["warnings"] = warnings + frame.attrs["warnings"]
    terminal.warn(frame.attrs["warnings"])
    if out:
        _write(frame, out)
    if as_json:
        # Indenting would put each of millions of numbers on a line of its own.
        print(_square(frame).to_json().decode())
    elif not out:
        _print(frame)


def _square(frame: "pd.DataFrame") -> "Square":
    from panelvol.tables.square import Square

    facts = {str(name): fact for name, fact in frame.attrs.items()}
    return Square("covariance", list(frame.index), frame.to_numpy(), facts)


def _write(frame: "pd.DataFrame", out: Path) -> None:
    """The corner cell states the terms, so that the rest is the matrix and nothing else."""
    corner = f"series (date {frame.attrs['date']}; horizon {frame.attrs['horizon']})"
    if table_files.is_workbook(out):
        table_files.write_table(frame.rename_axis(corner).reset_index(), out, "covariance")
    elif out.suffix.lower() == ".parquet":
        table_files.write_bytes(frame.rename_axis(corner).to_parquet(), len(frame), out)
    else:
        text = corner.encode() + _square(frame).to_csv().removeprefix(b"series")
        table_files.write_bytes(text, len(frame), out)


def _print(frame: "pd.DataFrame") -> None:
    names = list(frame.index[:_SERIES_ON_SCREEN])
    matrix = frame.to_numpy()[: len(names), : len(names)]
    deviations = matrix.diagonal() ** 0.5
    title = heading("Covariance", frame.attrs)
    if len(names) < len(frame):
        title += f"\nThe first {len(names)} of {len(frame):,} series"
    rows = zip(names, matrix, strict=True)
    terminal.print_table(title, ["", *names], ([n, *(f"{c:.3e}" for c in row)] for n, row in rows))
    terminal.print_table(
        "The same, as volatilities and correlations",
        ["", "Volatility", *names],
        (
            [name, percent(deviation), *(f"{c:z.2f}" for c in row / deviation / deviations)]
            for name, deviation, row in zip(names, deviations, matrix, strict=True)
        ),
    )
    print("Of log returns, per day. --out FILE saves the whole matrix, with every digit.")
