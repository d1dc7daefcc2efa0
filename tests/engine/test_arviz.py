"""ArviZ must not be shown healthy draws in place of failed chains."""

import pytest

import panelvol

pytestmark = pytest.mark.filterwarnings(r"ignore:\s*ArviZ is undergoing:FutureWarning")


def test_failed_chains_warn_when_merged_and_show_in_a_blocks_own():
    arviz = pytest.importorskip("arviz")
    brief = {"min_iterations": 1, "max_iterations": 1, "draws": 8, "batch_days": 300}
    fit = panelvol.fit(panelvol.simulate(80, 300), kernel="gibbs", **brief)
    with pytest.warns(UserWarning, match="not converged"):
        fit.to_arviz(merge="gaussian")
    with pytest.warns(UserWarning, match="not converged"):
        own = fit.to_arviz(block=1)
    assert own.posterior["nu"].shape == (10, 8)
    assert own.posterior.attrs["block"] == 1
    assert arviz.rhat(own.posterior["nu"].to_numpy()) > 1.3
