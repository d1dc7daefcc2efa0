"""`panelvol simulate`."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Argument, Option

from panelvol.errors import InvalidInputError
from panelvol_cli.models import ModelFlag, local_settings
from panelvol_cli.reading import Values
from panelvol_cli.table_files import check_writable
from panelvol_cli.terminal import note

if TYPE_CHECKING:
    from panelvol.panel.observations import Kind


def simulate(
    out: Annotated[Path, Argument(help="A .csv or .parquet file.")],
    series: Annotated[int, Option(min=1)] = 400,
    days: Annotated[int, Option(min=1, help="Days of returns; prices have one row more.")] = 400,
    seed: Annotated[int, Option(min=0)] = 0,
    values: Annotated[
        Values | None,
        Option(help="What the file holds.  [default: what `fit` reads for the model with no flag]"),
    ] = None,
    model: ModelFlag = None,
    parameter: Annotated[
        list[str] | None,
        Option(
            metavar="NAME=VALUE",
            help="A parameter of the model, such as lambda=0.9. May be repeated.  [default: "
            "the demo's, or with --model its prior's median]",
        ),
    ] = None,
) -> None:
    """Write a wide panel drawn from a model. The default is the demo's market."""
    from dataclasses import replace

    import numpy as np

    from panelvol.models import simulation
    from panelvol.panel.observations import Observations
    from panelvol.smcmc.registry import inference_for
    from panelvol_client.writing import write_wide

    check_writable(out)
    settings = local_settings({"model": model} if model else {})
    kinds = inference_for(settings).kinds
    values = values or ("prices" if kinds[0] == "returns" else kinds[0])
    kind: Kind = values if values in ("variances", "values") else "returns"
    if kind not in kinds:
        raise InvalidInputError(f"the model gives {kinds[0]}, not {values}; leave --values out")
    frame = simulation.simulate(
        series,
        days,
        seed=seed,
        kind=kind,
        model=settings.model,
        parameters=dict(map(_named_number, parameter or [])),
    )
    panel = Observations.from_frame(frame, kind)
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
            f"these parameters give moves too large to write as {values}; use --values "
            + ("variances" if "variances" in kinds else "log-returns")
        )
    write_wide(panel, out, values)
    note(f"Wrote {values} of {series:,} series over {days:,} days to {out}.")


def _named_number(text: str) -> tuple[str, float]:
    name, _, number = text.partition("=")
    try:
        return name.strip(), float(number)
    except ValueError:
        raise InvalidInputError(f"write --parameter {text} as NAME=VALUE, like phi=0.9") from None
