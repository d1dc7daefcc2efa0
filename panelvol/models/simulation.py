"""Panels drawn from any model that can simulate."""

from __future__ import annotations

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any, cast

import numpy as np

from panelvol.errors import InvalidInputError
from panelvol.models.answers.walks import FilterWalk, can_draw, is_stateless, new_walk
from panelvol.models.base import Model
from panelvol.models.windle_carvalho.model import WindleCarvalho
from panelvol.models.windle_carvalho.simulation import Market, labelled
from panelvol.numerics.arrays import Floats
from panelvol.panel.observations import Kind
from panelvol.panel.settings import DEFAULT_MODEL, PanelSettings
from panelvol.smcmc.calls import call, fault, shaped
from panelvol.smcmc.cells import Cells
from panelvol.smcmc.distributions import quantile
from panelvol.smcmc.parameters import Parameters, Theta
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
        model: A shipped model's name, or an instance that can `draw` or `simulate`.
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
    if not can_simulate(chosen):
        remedy = "takes inputs; ask `paths` of a fit, which is given them"
        if chosen.inputs is None:
            remedy = "has no simulate method, and no draw for one column; write either"
        raise InvalidInputError(f"the model {inference.name} {remedy}")
    if min(series, days) < 1:
        raise InvalidInputError("series and days must each be at least 1")
    space = cast(Parameters, inference.parameters)
    priors = {name: each.distribution for name, each in space.each.items()}
    for name, value in given.items():
        if not (support := priors[name].support())[0] < value < support[1]:
            raise InvalidInputError(
                f"{name}={value} is outside its prior; keep it between {support[0]:g} and "
                f"{support[1]:g}",
                field="parameters",
            )
    fields: dict[str, Any] = {n: float(given.get(n, quantile(priors[n], 0.5))) for n in names}
    rng = np.random.default_rng(seed)
    if space.varying:
        effects = rng.standard_normal((len(space.varying), 1, series))
        theta = space.with_effects(space.to_sampling([[*fields.values()]]), effects)
        fields |= {name: theta[name][0] for name in space.varying}
    if type(chosen).simulate is Model.simulate:
        return labelled(_walked(chosen, fields, days, series, rng), chosen.kind).to_frame()
    drawn = call(chosen, "simulate", Theta(fields), days, series, rng)
    drawn = shaped(chosen, "simulate", "values", drawn, {"days": days, "series": series})
    return labelled(np.array(drawn), chosen.kind).to_frame()


def can_simulate(model: Model) -> bool:
    if type(model).simulate is not Model.simulate:
        return True
    return can_draw(model) and model.inputs is None and isinstance(model.observed, str | None)


def _walked(
    model: Model, fields: dict[str, Any], days: int, series: int, rng: np.random.Generator
) -> Floats:
    """By `draw`. A `Filter`'s warm-up is made up, of values that most models can take."""
    y = rng.normal(0, 0.01, (max(days, model.warmup), series))
    if model.kind != "returns":
        y = y**2 if model.kind == "variances" else np.indices(y.shape).sum(axis=0) % 2.0
    cells = Cells(0, np.arange(len(y)), np.arange(series).astype(str), y, None)
    theta = Theta({name: np.reshape(field, (1, -1)) for name, field in fields.items()})
    walk, first = new_walk(model, theta, np.zeros(1, np.int64), np.arange(series), rng), 0
    if isinstance(walk, FilterWalk) and not is_stateless(model):
        walk.start(cells, first := model.warmup)
    for day in range(first, days):
        y[day] = walk.draw(cells, day).ravel()
    if not np.isfinite(y).all():
        raise fault(
            model, "draw", "gave NaN or infinity; try other parameters, or write `simulate`"
        )
    return y[:days]
