"""The paper's sampler: Metropolis steps on θ given the states, then the states given θ.

With a = ν/2 and b = κ/2, each scored observation adds to the log density of θ

    b log b − lnΓ(b) + b (log xy − xy)                                  from y given x
    − log B(a, b) + a log(λ x_t/x_{t-1}) + (b − 1) log(1 − λ x_t/x_{t-1})   from x_t given x_{t-1}

and each series adds the filter's density of its first state. Given λ, a few sums stand in for the
states, so steps on κ and ν are nearly free. A step on λ takes one pass over the gaps.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from panelvol.models.windle_carvalho.kernels.gibbs_states import (
    Block,
    Totals,
    draw_states,
    first_state_sums,
    log_gaps,
)
from panelvol.models.windle_carvalho.kernels.gibbs_variates import (
    OVERRUN,
    Stream,
    fill_gamma,
    metropolis_noise,
)
from panelvol.models.windle_carvalho.nodes import FIRST_LOGIT, LAST_LOGIT
from panelvol.models.windle_carvalho.sampling.density import LOG_BOUND
from panelvol.models.windle_carvalho.sampling.metropolis import Schedule, largest_correlation
from panelvol.numerics.arrays import Floats
from panelvol.numerics.jit import compiled, internal
from panelvol.numerics.lanes import WIDTH

# Each sweep has this many rounds, of some steps on (κ, ν) and one on λ.
ROUNDS, SHAPE_STEPS = 3, 4
_STEPS = ROUNDS * (SHAPE_STEPS + 1)
_TARGET_ACCEPTANCE, _GAIN = 0.4, 0.2
# Where `tuning` holds the step of logit λ, after the triangular factor of (log κ, log ν)'s step.
_LAMBDA_STEP = 3


class GibbsChains(NamedTuple):
    """What one block carries between updates."""

    theta: Floats  # (3, chains), on the sampling scale
    tuning: Floats  # (chains, 4)
    gammas: Floats  # (chains, days, series): the states, as the smoother's G


class _Given(NamedTuple):
    """The sums that depend on λ."""

    logit: float
    log_gaps: float
    first_logs: float
    first_total: float


def disperse(chains: int, observations: int, rng: np.random.Generator) -> tuple[Floats, Floats]:
    """Starts and their tuning. κ runs from 1 to 8, ν from 7 to 20 and λ from 0.5 to 0.9.

    Each range is cut into a part for each chain, so that even two chains start apart. Given a λ
    above 0.9, even the paper's simulation pulls κ below 2, and such a start would freeze.
    """
    parts = rng.permuted(np.tile(np.arange(chains), (3, 1)), axis=1)
    shares = (parts + rng.uniform(0.25, 0.75, parts.shape)) / chains
    low, high = np.log([[1.0], [7.0], [1.0]]), np.log([[8.0], [20.0], [9.0]])
    return low + shares * (high - low), np.full((chains, 4), observations**-0.5)


@compiled
def run_chains(
    block: Block,
    chains: GibbsChains,
    kept_days: int,
    prior_power: float,
    schedule: Schedule,
    stream: Stream,
    draws: NDArray[np.float32],
) -> tuple[int, bool, float]:
    """Jump, settle by the rule for n_t, then fill `draws: (chains, draws, 3)`.

    Proposals adapt only while the chains settle. Gives n_t, whether it hit the cap, and the share
    of proposals that were accepted.
    """
    start = chains.theta.copy()
    settling, settled, accepted = 0, False, 0
    while settling < schedule.max_iterations and not settled:
        # The first sweep starts from the jump: the old days keep their states' innovations.
        accepted += _sweep(block, chains, 0 if settling else kept_days, prior_power, True, stream)
        settling += 1
        if settling >= schedule.min_iterations:
            remembered = largest_correlation(start, chains.theta, len(draws))
            settled = remembered <= 1 - schedule.epsilon
    for draw in range(draws.shape[1]):
        accepted += _sweep(block, chains, 0, prior_power, False, stream)
        for chain in range(len(draws)):
            for i in range(3):
                draws[chain, draw, i] = chains.theta[i, chain]
    _keep_states(chains, stream)
    return settling, not settled, accepted / (_STEPS * len(draws) * (settling + draws.shape[1]))


@internal
def _sweep(
    block: Block,
    chains: GibbsChains,
    kept_days: int,
    prior_power: float,
    adapt: bool,
    stream: Stream,
) -> int:
    accepted = 0
    for chain in range(len(chains.tuning)):
        theta, tuning = chains.theta[:, chain], chains.tuning[chain]
        kappa, nu, lam = math.exp(theta[0]), math.exp(theta[1]), _expit(theta[2])
        totals = draw_states(block, kappa, nu, lam, chains.gammas[chain, :kept_days], stream)
        if adapt:
            _shape_proposal(kappa / 2, nu / 2, block.observations, tuning)
        accepted += _move_theta(block, totals, theta, tuning, prior_power, adapt, stream)
    return accepted


@internal
def _keep_states(chains: GibbsChains, stream: Stream) -> None:
    """End on the states, so that they belong to the θ that the next update starts from."""
    count, days, series = chains.gammas.shape
    gammas = np.ones(days * series + OVERRUN)
    for chain in range(count):
        fill_gamma(gammas, 0, days * series, math.exp(chains.theta[0, chain]) / 2, stream)
        for day in range(days):
            for column in range(series):
                chains.gammas[chain, day, column] = gammas[day * series + column]


@internal
def _move_theta(
    block: Block,
    totals: Totals,
    theta: Floats,
    tuning: Floats,
    prior_power: float,
    adapt: bool,
    stream: Stream,
) -> int:
    """Gaussian random-walk Metropolis steps. Gives the number accepted."""
    normals, hurdles = metropolis_noise(stream)
    drawn_at = _expit(theta[2])
    given = _given(block, theta[2], 0.0)
    density = _log_density(block, totals, theta[0], theta[1], given, prior_power)
    accepted = 0
    for step in range(_STEPS):
        log_kappa, log_nu, proposed = theta[0], theta[1], given
        on_lambda = step % (SHAPE_STEPS + 1) == SHAPE_STEPS
        possible = True
        if on_lambda:
            logit = theta[2] + tuning[_LAMBDA_STEP] * normals[step]
            shift = drawn_at - _expit(logit)
            possible = FIRST_LOGIT < logit < LAST_LOGIT and totals.smallest_gap + shift > 0
            if possible:
                proposed = _given(block, logit, shift)
        else:
            log_kappa += tuning[0] * normals[step]
            log_nu += tuning[1] * normals[step] + tuning[2] * normals[WIDTH + step]
        new = _log_density(block, totals, log_kappa, log_nu, proposed, prior_power)
        accept = possible and new > density + hurdles[step]
        if accept:
            theta[0], theta[1], theta[2] = log_kappa, log_nu, proposed.logit
            given, density = proposed, new
            accepted += 1
        if adapt and on_lambda:
            tuning[_LAMBDA_STEP] *= math.exp(_GAIN * (accept - _TARGET_ACCEPTANCE))
            tuning[_LAMBDA_STEP] = min(max(tuning[_LAMBDA_STEP], 1e-14), LAST_LOGIT)
    return accepted


@internal
def _given(block: Block, logit: float, shift: float) -> _Given:
    first_logs, first_total = first_state_sums(block, _expit(logit))
    return _Given(logit, log_gaps(block, shift), first_logs, first_total)


@internal
def _log_density(
    block: Block, totals: Totals, log_kappa: float, log_nu: float, given: _Given, prior_power: float
) -> float:
    a, b = math.exp(log_nu) / 2, math.exp(log_kappa) / 2
    if max(abs(log_kappa), abs(log_nu)) >= LOG_BOUND or a <= b - 0.5:
        return -math.inf
    log_lambda, log_b, both = -math.log1p(math.exp(-given.logit)), math.log(b), math.lgamma(a + b)
    each = b * log_b - 2 * math.lgamma(b) - math.lgamma(a) + both + a * log_lambda
    days = b * totals.fit + (a + b) * totals.growth + (b - 1) * given.log_gaps
    starts = (a + b) * (block.series * log_b + given.first_logs) - b * given.first_total
    prior = (log_kappa + log_nu) / 2 - a - b + 2 * log_lambda - given.logit
    return block.observations * each + days + starts - block.series * both + prior_power * prior


@internal
def _shape_proposal(b: float, a: float, observations: int, tuning: Floats) -> None:
    """Shape the step of (log κ, log ν) by their Fisher information given the states."""
    shared = _trigamma(a + b)
    kappas = 1 + observations * b * b * max(2 * _trigamma(b) - 1 / b - shared, 0.0)
    nus = 1 + observations * a * a * max(_trigamma(a) - shared, 0.0)
    cross = -observations * a * b * shared
    tuning[0] = 1.7 / math.sqrt(max(kappas - cross * cross / nus, 1.0))
    tuning[1] = -tuning[0] * cross / nus
    tuning[2] = 1.7 / math.sqrt(nus)


@internal
def _trigamma(x: float) -> float:
    """Within 1%, which is enough for a proposal."""
    r = 1 / (x + 1)
    return 1 / (x * x) + r * (1 + r * (1 / 2 + r / 6))


@internal
def _expit(logit: float) -> float:
    return 1 / (1 + math.exp(-logit))
