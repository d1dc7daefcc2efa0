"""Hand draws over to ArviZ."""

from typing import Any

import pandas as pd

from panelvol.errors import PanelvolError


def to_inference_data(draws: pd.DataFrame) -> Any:
    """The posterior's attributes say where the draws came from, and carry their warnings."""
    try:
        import arviz
    except ImportError as error:
        raise PanelvolError("ArviZ is not installed; install panelvol's `arviz` extra") from error
    chains, parameters = draws["chain"].nunique(), draws.columns.drop(["chain", "draw"])
    data = arviz.from_dict(
        {name: draws[name].to_numpy().reshape(chains, -1) for name in parameters}
    )
    # Only text and numbers, which netCDF can store.
    facts = {name: draws.attrs[name] or "" for name in ("panel", "date", "merge")}
    data.posterior.attrs |= facts | {
        "t": draws.attrs["t"],
        "warnings": "\n".join(draws.attrs["warnings"]),
        "inference_library": "panelvol",
    }
    return data
