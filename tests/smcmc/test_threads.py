import copy

import numba
import pandas as pd
import pytest

import panelvol

SETTINGS = {
    "collapsed": {"block_size": 2, "batch_days": 20},
    "gibbs": {"kernel": "gibbs", "block_size": 25, "batch_days": 30, "max_iterations": 20},
}


@pytest.fixture(scope="module")
def returns():
    """Most series join late, so that the blocks are dealt anew on the way."""
    frame = panelvol.simulate(130, 120, seed=3)
    frame.iloc[:60, 10:] = float("nan")
    return frame


def _fit(monkeypatch, returns, kernel, first, then):
    monkeypatch.setattr(numba.config, "NUMBA_NUM_THREADS", first)
    fit = panelvol.fit(returns[:60], warmup=10, **SETTINGS[kernel]).update(returns[60:90])
    fit.blocks()
    monkeypatch.setattr(numba.config, "NUMBA_NUM_THREADS", then)
    fit = copy.deepcopy(fit).update(returns[90:])
    fit.blocks()
    assert fit._local._sampler._workers.count == then
    return fit


@pytest.mark.parametrize("kernel", SETTINGS)
@pytest.mark.parametrize("threads", [(2, 2), (5, 3), (3, 1)])
def test_any_number_of_threads_gives_the_same_draws(monkeypatch, returns, kernel, threads):
    alone, spread = (_fit(monkeypatch, returns, kernel, *each) for each in ((1, 1), threads))
    for t in (60, 90, 120):
        pd.testing.assert_frame_equal(alone.blocks(t), spread.blocks(t), check_exact=True)
        for merge in ("exact", "consensus"):
            draws = (fit.draws(t, merge=merge) for fit in (alone, spread))
            pd.testing.assert_frame_equal(*draws, check_exact=True)
    assert set(spread.blocks()["actor"]) == {0}
