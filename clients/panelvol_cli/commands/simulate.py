"""`panelvol simulate`."""

from pathlib import Path
from typing import Annotated, Literal

from typer import Argument, Option

from panelvol.errors import InvalidInputError
from panelvol_cli.table_files import check_writable
from panelvol_cli.terminal import note

Values = Literal["prices", "log-returns", "simple-returns", "percent-returns", "variances"]


def simulate(
    out: Annotated[Path, Argument(help="A .csv or .parquet file.")],
    series: Annotated[int, Option(min=1)] = 400,
    days: Annotated[int, Option(min=1, help="Days of returns; prices have one row more.")] = 400,
    kappa: float = 1.0,
    nu: float = 20.0,
    lam: Annotated[float, Option("--lambda")] = 0.951,
    seed: Annotated[int, Option(min=0)] = 0,
    values: Annotated[Values, Option(help="What the file holds.")] = "prices",
) -> None:
    """Write a wide panel drawn from the model. The default is the demo's market."""
    from dataclasses import replace

    import numpy as np

    from panelvol.models.windle_carvalho.simulation import Market
    from panelvol_client.writing import write_wide

    check_writable(out)
    market = Market(series, days, kappa, nu, lam)
    panel = market.observe(seed, "variances" if values == "variances" else "returns")
    with np.errstate(over="ignore"):
        if values == "prices":
            dates = np.append(np.busday_offset(panel.dates[0], -1), panel.dates)
            log_prices = np.vstack([np.zeros(series), panel.values]).cumsum(axis=0)
            panel = replace(panel, dates=dates, values=100 * np.exp(log_prices))
        elif values in ("simple-returns", "percent-returns"):
            scale = 100 if values == "percent-returns" else 1
            panel = replace(panel, values=scale * np.expm1(panel.values))
    lowest = {"prices": 1e-300, "simple-returns": -1, "percent-returns": -100}.get(values, -np.inf)
    if not np.all(np.isfinite(panel.values) & (panel.values > lowest)):
        raise InvalidInputError(
            f"these parameters give moves too large to write as {values}; use --values variances"
        )
    write_wide(panel, out, values)
    note(f"Wrote {values} of {series:,} series over {days:,} days to {out}.")
