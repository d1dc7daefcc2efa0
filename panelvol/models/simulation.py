"""Panels drawn from any model that can simulate."""

from __future__ import annotations

from collections.abc import Mapping
from typing import TYPE_CHECKING

import numpy as np

from panelvol.errors import InvalidInputError
from panelvol.models.base import Model
from panelvol.models.windle_carvalho.model import WindleCarvalho
from panelvol.models.windle_carvalho.simulation import Market, labelled
from panelvol.panel.observations import Kind
from panelvol.panel.settings import DEFAULT_MODEL, PanelSettings
from panelvol.smcmc.calls import call, shaped
from panelvol.smcmc.distributions import quantile
from panelvol.smcmc.parameters import Theta
from panelvol.smcmc.registry import inference_for, inference_of

if TYPE_CHECKING:
    import pandas as pd


def simulate(
    series: int = Market.series,
    days: int = Market.days,
    *,
    kappa: float = Market.kappa,
    nu: float = Market.nu,
    lam: float = Market.lam,
    seed: int = 0,
    kind: Kind = "returns",
    model: Model | str = DEFAULT_MODEL,
    parameters: Mapping[str, float] | None = None,
) -> pd.DataFrame:
    """A panel from a model: a row per date, and a column per series.

    Args:
        series, days: Its size.
        kappa, nu, lam, kind: The parameters of the paper's model, and whether it gives daily log
            `returns` or `variances`.
        seed: The same seed gives the same panel.
        model: A shipped model's name, or an instance that has a `simulate` method.
        parameters: Values by name. Another model's are by default the medians of its prior.
    """
    is_name = isinstance(model, str)
    inference = (
        inference_for(PanelSettings.parse({"model": model})) if is_name else inference_of(model)
    )
    chosen, names, given = inference.model, inference.parameters.names, dict(parameters or {})
    if unknown := [name for name in given if name not in names]:
        raise InvalidInputError(
            f"the model has no parameter {unknown[0]!r}; its parameters are {', '.join(names)}",
            field="parameters",
        )
    if isinstance(chosen, WindleCarvalho):
        values = dict(zip(names, (kappa, nu, lam), strict=True)) | given
        return Market(series, days, *values.values()).observe(seed, kind).to_frame()  # type: ignore[arg-type]

    if (kappa, nu, lam) != (Market.kappa, Market.nu, Market.lam):
        raise InvalidInputError(
            "kappa, nu and lam are the paper's; give this model's as parameters"
        )
    if type(chosen).simulate is Model.simulate:
        raise InvalidInputError(f"the model {inference.name} has no simulate method; write one")
    if min(series, days) < 1:
        raise InvalidInputError("series and days must each be at least 1")
    for name, value in given.items():
        if not (support := chosen.prior[name].support())[0] < value < support[1]:
            raise InvalidInputError(
                f"{name}={value} is outside its prior; keep it between {support[0]:g} and "
                f"{support[1]:g}",
                field="parameters",
            )
    theta = Theta(
        {name: float(given.get(name, quantile(chosen.prior[name], 0.5))) for name in names}
    )
    drawn = call(chosen, "simulate", theta, days, series, np.random.default_rng(seed))
    drawn = shaped(chosen, "simulate", "values", drawn, {"days": days, "series": series})
    return labelled(np.array(drawn), chosen.kind).to_frame()
