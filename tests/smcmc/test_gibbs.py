"""The paper's kernel as a user meets it."""

import tracemalloc

import numpy as np
import pytest
from scipy import stats

import panelvol
from panelvol.engine.capacity import check_memory
from panelvol.markets.ledger import MarketLedger
from panelvol.models.windle_carvalho.kernels import gibbs
from panelvol.panel.settings import PanelSettings
from panelvol.smcmc.jobs import job_for, next_updates
from panelvol.smcmc.shard import Shard, Share
from panelvol_readers.panels.reader import read_files
from tests.shared import shared_file
from tests.smcmc.cases import assert_mean, fitted, paper_panel


@pytest.mark.slow
def test_run_to_convergence_it_agrees_with_collapsed():
    days = paper_panel(6, 70)
    long = {"chains": 16, "draws": 16_000, "min_iterations": 2000, "max_iterations": 2000}
    panels = [fitted(days, kernel=k, batch_days=70, **long) for k in ("gibbs", "collapsed")]
    reports = [panel.view().model.block_draws[70].report for panel in panels]
    draws = [report.draws[0].astype(float) for report in reports]
    centre, sd = draws[1].mean(axis=(0, 1)), draws[1].std(axis=(0, 1))
    for power in (1, 2):
        ours, theirs = ((((each - centre) / sd) ** power).mean(axis=1) for each in draws)
        assert_mean(ours, theirs.mean(axis=0), stats.sem(theirs))
        assert stats.sem(ours).max() < 0.1
    assert gibbs.review(reports[0]) == []


def assert_says_frozen(fit, t):
    for warnings in (
        fit.posterior().warnings,
        fit.posterior(t).warnings,
        fit.posterior(merge="kde").warnings,
        fit.draws().attrs["warnings"],
        fit.blocks().attrs["warnings"],
    ):
        assert any("λ is frozen" in line and "kernel=collapsed" in line for line in warnings)
    assert not fit.posterior(merge="kde").diagnostics.converged


@pytest.mark.parametrize("chains", [2, 10])
def test_a_frozen_lambda_is_reported_at_every_t(chains):
    returns = panelvol.simulate(40, 100)
    assert_says_frozen(panelvol.fit(returns, kernel="gibbs", batch_days=50, chains=chains), t=77)


@pytest.mark.slow
def test_lambda_freezes_on_real_returns_and_the_answer_says_so():
    days = read_files([shared_file("data/us-2013-2014.parquet")]).observations
    returns = days.to_frame().iloc[:200, :80]
    assert_says_frozen(panelvol.fit(returns, kernel="gibbs", batch_days=100), t=150)


def test_short_chains_are_not_passed_off_as_converged():
    frame = paper_panel(80, 100).to_frame()
    fit = panelvol.fit(frame, kind="variances", kernel="gibbs", batch_days=100, max_iterations=50)
    merged = fit.posterior(merge="gaussian")
    assert not merged.diagnostics.converged
    for posterior in (merged, fit.posterior(), fit.posterior(60)):
        assert any("gibbs chains of 2 of 2 blocks have not" in line for line in posterior.warnings)
        assert not any("frozen" in line for line in posterior.warnings)


def first_update(days, **settings):
    settings = PanelSettings(
        kernel="gibbs", min_iterations=1, max_iterations=1, draws=4, **settings
    )
    ledger = MarketLedger.empty(settings).accept(days).ledger
    jobs = [job_for(ledger, next_updates(ledger, done), Share()) for done in (0, 1)]
    shard = Shard(settings, Share())
    shard.run(jobs[0])
    return settings, shard, jobs[1]


@pytest.mark.parametrize("carried", ["chains.theta", "chains.gammas"])
def test_an_update_starts_from_what_the_chains_carried(carried):
    settings, shard, job = first_update(paper_panel(8, 100), batch_days=50)
    state = shard.export()
    altered = Shard(settings, Share(), 1, state | {carried: 1.1 * state[carried]})
    ours, theirs = (each.run(job).reports[1][1].draws for each in (shard, altered))
    assert not np.array_equal(ours, theirs)


@pytest.mark.parametrize(("series", "block_size"), [(40, 40), (400, 40), (20, 1)])
def test_the_memory_formula_bounds_the_peak_closely(series, block_size):
    days = paper_panel(series, 600)
    settings, shard, job = first_update(days, batch_days=300, block_size=block_size)
    held = sum(array.nbytes for array in shard.export().values())
    tracemalloc.start()
    shard.run(job)
    peak = held + tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < gibbs.memory(settings, series, 600) < 2 * peak


def test_a_panel_too_large_for_memory_is_refused():
    check_memory(PanelSettings(), 3562, 12_933, limit=2**32)
    with pytest.raises(
        panelvol.LimitError, match=r"gibbs kernel's state.*use the collapsed kernel"
    ):
        check_memory(PanelSettings(kernel="gibbs"), 3562, 12_933, limit=2**32)
