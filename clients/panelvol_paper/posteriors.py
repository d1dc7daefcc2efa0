"""A method's draws, kept together with whether they can be trusted."""

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np
import pandas as pd

from panelvol.engine.panel import Panel
from panelvol.models.windle_carvalho.baselines.mcmc import Length, full_mcmc
from panelvol.models.windle_carvalho.parameters import PARAMETERS, to_natural
from panelvol.numerics.arrays import Arrays, Floats
from panelvol.numerics.diagnostics import effective_size, r_hat
from panelvol.panel.observations import Observations
from panelvol.smcmc.queries import PosteriorQuery
from panelvol.smcmc.summaries.cautions import has_converged
from panelvol.smcmc.summaries.intervals import describe
from panelvol_paper.plan import natural_draws, sampler_rng

EXACT = "collapsed + exact"


@dataclass(frozen=True)
class Answer:
    method: str
    t: int
    series: int
    r_hat: float  # the largest of any chains behind the draws
    converged: bool
    warnings: str
    draws: Floats  # (draws, 3) of κ, ν and λ


def merged(panel: Panel, merge: str, t: int) -> Answer:
    posterior = panel.answer(PosteriorQuery(merge=merge, t=t))
    found = posterior.diagnostics
    return Answer(
        f"{panel.ledger.settings.kernel} + {merge}",
        t,
        posterior.series,
        max(found.r_hat, found.block_r_hat or 0),
        found.converged,
        "\n".join(posterior.warnings),
        natural_draws(panel, merge, t),
    )


def whole_panel(days: Observations, length: Length) -> Arrays:
    """The packed answer of one MCMC chain."""
    draws = full_mcmc(days, sampler_rng(0), length)
    method, largest = f"MCMC, {length.burn_in:,} + {length.kept:,}", float(r_hat(draws).max())
    converged = has_converged(largest, effective_size(draws).min(), None)
    natural = to_natural(draws[0])
    return packed([Answer(method, len(days), len(days.series), largest, converged, "", natural)])


def packed(answers: Iterable[Answer]) -> Arrays:
    fields = (vars(answer).items() for answer in answers)
    return {f"{i}.{name}": np.asarray(v) for i, each in enumerate(fields) for name, v in each}


def unpacked(results: Iterable[Arrays]) -> list[Answer]:
    answers = []
    for arrays in results:
        for prefix in dict.fromkeys(key.partition(".")[0] for key in arrays):
            held = {name: arrays[f"{prefix}.{name}"] for name in Answer.__dataclass_fields__}
            draws = held.pop("draws")
            answers.append(Answer(draws=draws, **{name: v.item() for name, v in held.items()}))
    return answers


def summaries(answers: Iterable[Answer]) -> pd.DataFrame:
    """A row for each answer, with 95% intervals."""
    rows = []
    for answer in answers:
        row = {name: value for name, value in vars(answer).items() if name != "draws"}
        for field, values in describe(answer.draws.T, 0.95).items():
            row |= {
                f"{name}_{field}": value for name, value in zip(PARAMETERS, values, strict=True)
            }
        rows.append(row)
    return pd.DataFrame(rows)
