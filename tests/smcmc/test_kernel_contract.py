"""What every kernel in `KERNELS` must do."""

from dataclasses import replace

import numpy as np
import pytest

from panelvol.markets.ledger import MarketLedger
from panelvol.panel.settings import KERNELS, PanelSettings
from panelvol.smcmc.jobs import job_for, next_updates
from panelvol.smcmc.registry import inference_for
from panelvol.smcmc.results import Results
from panelvol.smcmc.shard import Shard, Share, join_states, split_state
from tests.smcmc.cases import WARMUP, assert_moments, fitted, posterior_moments, ragged_panel

pytestmark = pytest.mark.parametrize("kernel", KERNELS)
QUICK = {"warmup": WARMUP, "block_size": 3, "batch_days": 2, "draws": 6, "max_iterations": 20}


def ledger_of(kernel, days):
    return (
        MarketLedger.empty(PanelSettings(kernel=kernel, **QUICK))
        .accept(days)
        .ledger.flushed()
        .ledger
    )


def run_dealt(ledger, shard_counts):
    """Before each update, export the state and deal it to another number of shards."""
    results, state = Results(), None
    while results.updates < len(ledger.ends):
        count = shard_counts[results.updates % len(shard_counts)]
        shares = [Share(index, count) for index in range(count)]
        shards = [
            Shard(ledger.settings, share, results.updates, state and split_state(state, share))
            for share in shares
        ]
        updates = next_updates(ledger, results.updates)[:1]
        outputs = [s.run(job_for(ledger, updates, p)) for s, p in zip(shards, shares, strict=True)]
        results = results.extended(ledger, updates, outputs)
        state = join_states([shard.export() for shard in shards])
    return results, state


def test_draws_do_not_depend_on_shards_or_restarts(kernel):
    days = ragged_panel(10, 21)
    straight = fitted(days, kernel=kernel, **QUICK).view().model.export()
    dealt = run_dealt(ledger_of(kernel, days), [1, 3, 2, 5])[0].export()
    assert straight["draws.21.draws"].shape == (4, 10, 6, 3)
    np.testing.assert_equal(dealt, straight)


def test_draws_at_a_past_update_are_those_of_a_shorter_panel(kernel):
    days = ragged_panel(10, 21)
    longer, shorter = (fitted(days.select(slice(t)), kernel=kernel, **QUICK) for t in (21, 8))
    np.testing.assert_equal(
        *(panel.view().model.block_draws[8].report.arrays() for panel in (longer, shorter))
    )


def test_the_seed_decides_the_draws(kernel):
    panels = [fitted(ragged_panel(3, 8), kernel=kernel, seed=seed, **QUICK) for seed in (0, 1)]
    assert np.all(
        np.not_equal(*(panel.view().model.block_draws[8].report.draws for panel in panels))
    )


def test_state_is_plain_arrays_within_the_stated_memory(kernel):
    ledger = ledger_of(kernel, ragged_panel(10, 21))
    state = run_dealt(ledger, [1])[1]
    own = {name: array for name, array in state.items() if name.startswith("chains.")}
    assert all(("@" in name or len(a) == 4) and a.dtype.kind in "biuf" for name, a in own.items())
    stated = (
        inference_for(ledger.settings)
        .kernel(kernel)
        .memory(ledger.settings, 4 * ledger.settings.block_size, 21)
    )
    assert 0 < sum(array.nbytes for array in own.values()) <= stated


def test_iterations_keep_between_the_floor_and_the_cap(kernel):
    def report(**rule):
        settings = {"warmup": WARMUP, "block_size": 3, "kernel": kernel, "batch_days": 10}
        return fitted(ragged_panel(30, 20), **settings, **rule).view().model.block_draws[20].report

    easy, hard = report(epsilon=1e-9, min_iterations=7), report(epsilon=0.999, max_iterations=11)
    assert np.all(easy.iterations == 7)
    assert not easy.capped.any()
    assert hard.capped.any()
    assert np.all(hard.iterations[hard.capped] == 11)
    assert np.all((easy.acceptance > 0) & (easy.acceptance < 1))


@pytest.mark.slow
def test_chains_reach_the_sub_posterior(kernel):
    """Two blocks, so each has the square root of the prior."""
    days = ragged_panel(8, 36)
    settling = 100 if kernel == "metropolis" else 2000
    long = {"draws": 3 * settling, "min_iterations": settling, "max_iterations": settling}
    panel = fitted(
        days, kernel=kernel, warmup=WARMUP, block_size=4, batch_days=18, chains=16, **long
    )
    for block, draws in enumerate(panel.view().model.block_draws[36].report.draws):
        assert_moments(draws, *posterior_moments(days.values[:, 4 * block : 4 * block + 4], 0.5))


@pytest.mark.parametrize("case", ["constant", "extreme", "one observation"])
def test_draws_stay_in_the_support_on_awkward_data(kernel, case):
    days = ragged_panel(3, 30)
    values = {
        "constant": np.ones((30, 3)),
        "extreme": np.random.default_rng(0).choice([1e-100, 1.0, 1e100], (30, 3)),
        "one observation": np.where(np.arange(30)[:, None] <= WARMUP, [1.0, 0, 0], np.nan),
    }[case]
    panel = fitted(replace(days, values=values), kernel=kernel, warmup=WARMUP, batch_days=10)
    report = panel.view().model.block_draws[30].report
    kappa, nu, _ = np.exp(report.draws.astype(float)).T
    assert np.all(np.abs(report.draws) <= 20)
    assert np.all(nu * (1 + 1e-5) > kappa - 1)
    assert report.acceptance[0] > 0
