"""The paper's million observations, beside a specialised solver and NumPyro's NUTS.

NUTS is given every advantage that is fair: the states integrated out, one logarithm per
observation, a hand-made derivative, the posterior's own mean and covariance as its start and mass
matrix, and compilation timed apart. Its sampling is timed on 400 draws, and scaled to the same
effective sample size.
"""

from collections.abc import Callable
from functools import partial
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax.scipy.special import betaln
from numpyro.infer import NUTS

import panelvol
from benchmarks.harness import Row, in_turn, row, seconds, served
from benchmarks.tuned_fit import cold_fit
from panelvol.models.windle_carvalho.parameters import PARAMETERS, to_sampling
from panelvol.models.windle_carvalho.simulation import PAPER_MARKET
from panelvol.numerics.arrays import Floats
from panelvol.numerics.diagnostics import effective_size

jax.config.update("jax_enable_x64", True)
WARMUP, NUTS_WARMUP, NUTS_DRAWS = 40, 100, 400


def potential(y: Floats) -> Callable[[Any], Any]:
    early, scored, log_y = jnp.array(y[:WARMUP]), jnp.array(y[WARMUP:]), np.log(y[WARMUP:]).sum()

    def plain_sums(lam: Any) -> Any:
        def day(carried: Any, values: Any) -> Any:
            decayed = lam * carried[0] + values
            return (decayed, carried[1] + jnp.log(decayed)), None

        powers = lam ** jnp.arange(WARMUP, -1, -1)
        first = powers[1:] @ early + powers[0] * early.mean(axis=0) / (1 - lam)
        (last, logs), _ = jax.lax.scan(day, (first, jnp.zeros_like(first)), scored)
        return jnp.array(
            [scored.size * jnp.log(lam) + jnp.log(first / last).sum(), log_y - logs.sum()]
        )

    sums = jax.custom_jvp(plain_sums)

    @sums.defjvp
    def _(primals: Any, tangents: Any) -> Any:
        value, slope = jax.jvp(plain_sums, primals, (1.0,))
        return value, slope * tangents[0]

    def energy(theta: Any) -> Any:
        kappa, nu, lam = jnp.exp(theta[0]), jnp.exp(theta[1]), jax.nn.sigmoid(theta[2])
        a, b = sums(lam)
        prior = (theta[0] + theta[1] - kappa - nu) / 2 + jnp.log(lam * (1 - lam))
        return scored.size * betaln(kappa / 2, nu / 2) - nu / 2 * a - kappa / 2 * b - prior

    return energy


def time_nuts(y: Floats, ess: float, ours: Floats) -> float:
    """`ours` holds panelvol's draws on the sampling scale."""
    start, covariance = jnp.array(ours.mean(axis=0)), jnp.array(np.cov(ours.T))
    kernel = NUTS(
        potential_fn=potential(y),
        dense_mass=True,
        inverse_mass_matrix=covariance,
        adapt_mass_matrix=False,
    )
    state = kernel.init(jax.random.key(0), NUTS_WARMUP, start, (), {})
    step = jax.jit(lambda state: kernel.sample(state, (), {})).lower(state).compile()
    draws = []

    def advance(count: int) -> None:
        nonlocal state
        for _ in range(count):
            state = step(state)
            draws.append(np.array(state.z))

    adapting, sampling = seconds(lambda: advance(NUTS_WARMUP)), seconds(lambda: advance(NUTS_DRAWS))
    kept = np.array(draws[NUTS_WARMUP:])
    found = effective_size(kept[np.newaxis]).min()
    if np.any(abs(kept.mean(axis=0) - ours.mean(axis=0)) > 4 * ours.std(axis=0) / np.sqrt(found)):
        raise AssertionError("NUTS and panelvol disagree about the posterior")
    return adapting + sampling * ess / found


def measure() -> list[Row]:
    frame = PAPER_MARKET.observe(0, "variances").to_frame()
    with served() as (_, client):
        panel, answers = client.panel("paper"), []

        def serve() -> None:
            panel.create(batch_days=200).post(frame, kind="variances")
            answers.append(panel.posterior())

        def timed() -> float:
            taken = seconds(serve)
            panel.delete()
            return taken

        def local() -> None:
            panelvol.fit(frame, kind="variances", batch_days=200).posterior()

        rival = partial(cold_fit, frame.to_numpy())
        ours, fitted, cold = in_turn(
            timed, partial(seconds, local), partial(seconds, rival), repeats=9
        )
        serve()
        draws = to_sampling(panel.draws()[list(PARAMETERS)])
    (mode, sd), spread = rival(), draws.std(axis=0)
    if np.any(abs(mode - draws.mean(axis=0)) > 0.3 * spread) or np.any(abs(sd / spread - 1) > 0.1):
        raise AssertionError("the solver and panelvol disagree about the posterior")
    theirs = time_nuts(frame.to_numpy(), answers[0].diagnostics.ess, draws)
    work = "The paper's workload, served, to a merged posterior"
    solver = "A specialised solver's mode and Hessian, from cold"
    return [
        row("The paper's workload, by `fit`", solver, "within 1.5×", fitted, cold),
        row(work, "NumPyro's NUTS, to the same ESS (scaled)", "300× faster", ours, theirs),
    ]
