"""Hand draws over to ArviZ."""

import warnings
from typing import Any

import pandas as pd

from panelvol.errors import PanelvolError


def to_inference_data(draws: pd.DataFrame, by_series: pd.DataFrame | None = None) -> Any:
    """`InferenceData` under ArviZ 0.x, and the `DataTree` that replaces it under ArviZ 1.

    The posterior's attributes say where the draws came from, and carry their warnings.
    """
    try:
        import arviz
    except ImportError as error:
        raise PanelvolError("ArviZ is not installed; install panelvol's `arviz` extra") from error
    chains, parameters = draws["chain"].nunique(), draws.columns.drop(["chain", "draw"])
    posterior = {name: draws[name].to_numpy().reshape(chains, -1) for name in parameters}
    groups, axes = dict[str, Any](posterior=posterior), dict[str, Any]()
    if by_series is not None:
        values = by_series.drop(columns="series").to_numpy().T
        groups["log_likelihood"] = {"values": values.reshape(chains, len(draws) // chains, -1)}
        axes = {"coords": {"series": by_series["series"].tolist()}, "dims": {"values": ["series"]}}
    with warnings.catch_warnings():
        # ArviZ takes more chains than draws for a transposed array.
        warnings.filterwarnings("ignore", ".*chain", UserWarning)
        is_old = arviz.__version__.startswith("0.")
        data = arviz.from_dict(**groups, **axes) if is_old else arviz.from_dict(groups, **axes)
    # Only text and numbers, which netCDF can store.
    facts = {name: draws.attrs[name] or "" for name in ("panel", "date", "merge")}
    if draws.attrs.get("block") is not None:
        facts["block"] = draws.attrs["block"]
    data.posterior.attrs |= facts | {
        "t": draws.attrs["t"],
        "warnings": "\n".join(draws.attrs["warnings"]),
        "inference_library": "panelvol",
    }
    # ArviZ's own R-hat of merged draws cannot show that the chains behind them have failed.
    if not draws.attrs["diagnostics"]["converged"]:
        warnings.warn("; ".join(draws.attrs["warnings"]), stacklevel=3)
    return data
