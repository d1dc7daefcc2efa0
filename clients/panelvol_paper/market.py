"""The real-data study: Table 3, and the material of its figures."""

from dataclasses import dataclass, replace
from functools import partial

import numpy as np
import xxhash

from panelvol.errors import InvalidInputError
from panelvol.models.windle_carvalho.parameters import to_natural
from panelvol.numerics.arrays import Arrays, Floats
from panelvol.panel.observations import Observations, variances_of
from panelvol.panel.settings import PanelSettings
from panelvol_paper.plan import KERNEL_SETTINGS, Plan, fitted
from panelvol_paper.posteriors import Answer, merged, packed, unpacked, whole_panel
from panelvol_paper.store import Run, Store

LEAST_TRADED, BATCH_DAYS = 0.4, 100
_TIMES_SHOWN = 4


@dataclass(frozen=True)
class MarketStudy:
    everything: Observations
    liquid: Observations
    # The exact merge at the last day, then `kde` at each t that is shown.
    answers: list[Answer]
    block_draws: dict[int, Floats]  # by t: (blocks, draws, 3) of κ, ν and λ


def study(days: Observations) -> MarketStudy:
    """With the collapsed kernel, which is quick enough not to be kept."""
    traded = (variances_of(days.values, days.kind) > 0).sum(axis=0)
    liquid = _only(days, np.flatnonzero(traded >= LEAST_TRADED * len(days)).tolist())
    warmup = PanelSettings().warmup
    if traded.max(initial=0) <= warmup or not liquid.series:
        raise InvalidInputError(
            f"--prices needs a series with over {warmup} non-zero returns, on at least "
            f"{LEAST_TRADED:.0%} of the days; give a longer history, or a span that it covers"
        )
    panel = fitted(liquid, batch_days=BATCH_DAYS)
    by_day = panel.view().model.block_draws
    kept = [t for t, draws in by_day.items() if len(draws.blocks)]
    times = sorted({kept[round(at)] for at in np.linspace(len(kept) - 1, 0, _TIMES_SHOWN)})
    natural = {t: to_natural(by_day[t].report.draws) for t in times}
    return MarketStudy(
        days,
        liquid,
        [merged(panel, "exact", panel.t), *(merged(panel, "kde", t) for t in times)],
        {t: draws.reshape(len(draws), -1, 3) for t, draws in natural.items()},
    )


def slow_answers(plan: Plan, store: Store, liquid: Observations) -> list[Answer]:
    """The paper's kernel and MCMC. Where they get only some of the series, `exact` on those too."""
    step = -(-len(liquid.series) // (plan.slow_series or len(liquid.series)))
    days = _only(liquid, list(range(0, len(liquid.series), step)))
    data = xxhash.xxh64_hexdigest(
        f"{days.kind}{days.values.shape}".encode() + days.values.tobytes()
    )
    runs: dict[tuple[object, ...], Run] = {}
    if step > 1:
        runs[data, "exact"] = partial(_streamed, days, "collapsed", "exact")
    runs[data, "gibbs"] = partial(_streamed, days, "gibbs", "kde")
    runs[data, "MCMC", *plan.reference] = partial(whole_panel, days, plan.reference)
    return unpacked(store.results("table-3", runs).values())


def _streamed(days: Observations, kernel: str, merge: str) -> Arrays:
    panel = fitted(days, batch_days=BATCH_DAYS, **KERNEL_SETTINGS[kernel])
    return packed([merged(panel, merge, panel.t)])


def _only(days: Observations, columns: list[int]) -> Observations:
    series = tuple(days.series[column] for column in columns)
    return replace(days, series=series, values=days.values[:, columns])
