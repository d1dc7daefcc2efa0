"""The node sums add over blocks, so their total is the whole panel's likelihood: sample that."""

from functools import partial

import numpy as np
from scipy.special import betaln, digamma, logit

from panelvol.models.windle_carvalho import nodes
from panelvol.models.windle_carvalho.nodes import COUNT, FIRST_LOGIT, LAST_LOGIT, LOG_Y, NODES, A, B
from panelvol.models.windle_carvalho.parameters import PaperPrior, to_sampling
from panelvol.models.windle_carvalho.sampling.metropolis import Chains, Schedule, run_chains
from panelvol.models.windle_carvalho.series_sums import series_scores
from panelvol.numerics.arrays import Floats, frozen
from panelvol.numerics.diagnostics import effective_size, r_hat
from panelvol.smcmc import robust
from panelvol.smcmc.inference import Exact, Inference, merge_stream
from panelvol.smcmc.parameters import Space
from panelvol.smcmc.results import Sampled
from panelvol.smcmc.sampling.importance import CHAINS, DRAWS, Mixture, moments, weigh
from panelvol.smcmc.sampling.laplace import search

# Little data can leave the posterior far from Gaussian. The chains then run longer.
_THINNINGS = (4, 32, 256)
_ENOUGH_DRAWS, _GOOD_R_HAT = 1500, 1.005
# Chains that accept this often are drawing almost independently, and need no second look.
_GOOD_ACCEPTANCE = 0.55


def merge(inference: Inference, view: Sampled, t: int) -> Exact:
    space = inference.parameters
    sums = view.model.total(t)
    rng = merge_stream(view.feed.settings, t)
    density = inference.posterior(partial(log_likelihood, space, sums))
    # From the density of log y to that of the values: y itself, or a return of either sign.
    jacobian = -sums[LOG_Y] * (1 if view.feed.history.kind == "variances" else 0.5)
    if not isinstance(space, PaperPrior):
        start = Mixture.of(search(density, space))
        found = weigh(density, start, rng, batch=4096, enough=1500)[0]
        draws = found.resample(rng)
        papers = to_sampling(space.to_natural(draws))
        stretch = partial(_widening, view, t, papers)
        return Exact(
            draws, stretch, lambda: found.log_integral + jacobian, _warnings(papers), found
        )

    def log_evidence() -> float:
        points = draws[:, ::8].reshape(-1, 3)
        start = Mixture.of(moments(points, np.full(len(points), 1 / len(points))))
        return float(weigh(density, start, rng, batch=512, enough=300)[0].log_integral + jacobian)

    draws = _chains(sums, rng)
    return Exact(draws, partial(_widening, view, t, draws), log_evidence, _warnings(draws))


def _widening(view: Sampled, t: int, draws: Floats) -> Floats:
    """From draws on the sampling scale of the paper's prior."""
    points, daily = np.ascontiguousarray(draws.reshape(-1, 3).T), view.model.daily(t)
    mean = points.mean(axis=1)
    gaps = points - mean[:, np.newaxis]
    directions = robust.directions(np.einsum("in,jn->ij", gaps, gaps) / gaps.shape[1])
    by_period = robust.centred(daily_scores(daily, mean), daily[daily[:, COUNT] > 0, COUNT])
    by_series = robust.centred(*series_scores(view, t, mean))
    by_period, by_series = (np.einsum("ni,pi->np", s, directions) for s in (by_period, by_series))
    return robust.widening(by_period, np.square(by_series).sum(axis=0), len(by_series))


def log_likelihood(space: Space, sums: Floats, points: Floats) -> Floats:
    """Of log y, from a row of sums."""
    kappa, nu, lam = space.to_natural(points).T
    logits = logit(lam)
    a, b = nodes.spline_values(sums, kept := logits.clip(FIRST_LOGIT, LAST_LOGIT))
    density = (nu * a + kappa * b) / 2 - sums[COUNT] * betaln(kappa / 2, nu / 2)
    return np.where(kept == logits, density, -np.inf)


def daily_scores(daily: Floats, theta: Floats) -> Floats:
    """`(scored days, 3)`: the gradient of each day's log-likelihood on the sampling scale."""
    kappa, nu = np.exp(theta[:2]) / 2
    value, slope = nodes.spline_weights(theta[2])
    weights = np.zeros((3, nodes.ROW))
    weights[0, B : B + NODES], weights[1, A : A + NODES] = kappa * value, nu * value
    weights[2, B : B + NODES], weights[2, A : A + NODES] = kappa * slope, nu * slope
    weights[:2, COUNT] = [shape * (digamma(kappa + nu) - digamma(shape)) for shape in (kappa, nu)]
    return np.einsum("dr,pr->dp", daily, weights)[daily[:, COUNT] > 0]


def _warnings(draws: Floats) -> list[str]:
    logits, room = draws[..., 2], nodes.SPACING
    if np.mean((logits < FIRST_LOGIT + room) | (logits > LAST_LOGIT - room)) <= 0.01:
        return []
    return [
        f"λ reaches the end of the range that is computed, {nodes.LAMBDAS[0]:.3f} to "
        f"{nodes.LAMBDAS[-1]:.5f}, so its posterior is cut off there; check that the data are "
        "daily returns whose volatility changes"
    ]


def _chains(sums: Floats, rng: np.random.Generator) -> Floats:
    chains = Chains(np.zeros((1, 3, CHAINS)), np.zeros((1, 3)), np.zeros((1, 3, 3)))
    draws, statistics = np.empty((1, CHAINS, DRAWS, 3), np.float32), np.empty((1, 3))
    for thinning in _THINNINGS:
        run_chains(
            frozen(sums[np.newaxis]),
            1.0,
            frozen(np.zeros(1, np.int64)),
            frozen(rng.integers(2**64, size=1, dtype=np.uint64)),
            Schedule(0.5, 16 * thinning, 256 * thinning, thinning),
            chains,
            draws,
            statistics,
        )
        merged = draws[0].astype(np.float64)
        if statistics[0, 2] > _GOOD_ACCEPTANCE or (
            r_hat(merged).max() < _GOOD_R_HAT and effective_size(merged).min() > _ENOUGH_DRAWS
        ):
            break
    return merged
