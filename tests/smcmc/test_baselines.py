import numpy as np
import pytest

import panelvol
from panelvol.models.windle_carvalho.baselines.mcmc import Length, full_mcmc, restarted_mcmc
from panelvol.models.windle_carvalho.baselines.rapf import ep_rapf
from tests.smcmc.cases import (
    WARMUP,
    assert_moments,
    paper_panel,
    posterior_moments,
    ragged_panel,
)


@pytest.mark.slow
def test_full_panel_mcmc_finds_the_posterior():
    days, rng = ragged_panel(20, 14), np.random.default_rng(0)
    chains = [full_mcmc(days, rng, Length(2000, 10_000), WARMUP)[0] for _ in range(12)]
    assert_moments(np.array(chains), *posterior_moments(days.values))


def test_mcmc_restarts_on_the_days_so_far():
    days, length = paper_panel(4, 95), Length(5, 7)
    restarts = dict(restarted_mcmc(days, 30, np.random.default_rng(0), length))
    assert list(restarts) == [60, 90, 95]
    alone = full_mcmc(days.select(slice(60)), np.random.default_rng(0), length)
    np.testing.assert_array_equal(restarts[60], alone, strict=True)


@pytest.mark.slow
def test_ep_rapf_finds_the_posterior_on_a_small_case():
    """Its kernel and the merge add errors of their own, so it is held to a merge's standard."""
    days, rng = ragged_panel(4, 40), np.random.default_rng(0)
    mean, variance = posterior_moments(days.values)
    runs = np.array([ep_rapf(days, rng, 2, 20_000, WARMUP).reshape(-1, 3) for _ in range(5)])
    assert np.all(np.abs(np.median(runs.mean(axis=1), axis=0) - mean) < 0.5 * np.sqrt(variance))
    assert np.all(np.abs(np.median(runs.std(axis=1), axis=0) / np.sqrt(variance) - 1) < 0.25)


@pytest.mark.parametrize("baseline", [full_mcmc, ep_rapf])
def test_a_panel_that_is_all_warm_up_is_refused(baseline):
    with pytest.raises(panelvol.InvalidInputError, match="give more days"):
        baseline(paper_panel(2, 40), np.random.default_rng(0))
