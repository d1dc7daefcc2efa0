"""Hand draws over to ArviZ."""

from typing import Any

import pandas as pd

from panelvol.errors import PanelvolError
from panelvol.model import PARAMETERS


def to_inference_data(draws: pd.DataFrame) -> Any:
    try:
        import arviz
    except ImportError as error:
        raise PanelvolError("ArviZ is not installed; install panelvol's `arviz` extra") from error
    chains = draws["chain"].nunique()
    return arviz.from_dict(
        {name: draws[name].to_numpy().reshape(chains, -1) for name in PARAMETERS}
    )
