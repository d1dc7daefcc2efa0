"""Fit the risk model's prior: `python -m panelvol_cli.fit_prior MARKET...`.

It is for panelvol's developers, and so is no part of the `panelvol` command.
"""

from pathlib import Path
from typing import Annotated

import typer

from panelvol.errors import PanelvolError
from panelvol.risk.prior import SHIPPED
from panelvol.risk.training import MAX_GAP, fit_prior
from panelvol_readers.options import ReadOptions
from panelvol_readers.panels.reader import read_files


def main(
    markets: Annotated[list[Path], typer.Argument(help="A price file or folder for each market.")],
    out: Annotated[Path, typer.Option(help="The folder for the three tables.")] = SHIPPED,
    seed: Annotated[int, typer.Option(help="Of the rows and the books that are drawn.")] = 0,
) -> None:
    """Fit the prior to several markets, each of which counts the same."""
    try:
        options = ReadOptions(max_gap=MAX_GAP)
        found = [read_files(market, options).observations for market in markets]
        fit_prior(found, seed).write(out)
    except PanelvolError as error:
        raise SystemExit(f"error: {error}") from None


if __name__ == "__main__":
    typer.run(main)
