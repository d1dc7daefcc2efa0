"""Flags on blocks that disagree, and the export to ArviZ."""

import sys

import numpy as np
import pandas as pd
import pytest

import panelvol


def market(*parts):
    """A block of 40 series for each κ."""
    frames = [panelvol.simulate(40, 300, kappa=kappa, seed=i) for i, kappa in enumerate(parts)]
    return pd.concat(frames, axis=1, ignore_index=True)


def blocks_of(returns):
    return panelvol.fit(returns, batch_days=300).blocks()


@pytest.mark.parametrize("count", [1, 2, 3, 60])
def test_blocks_from_one_model_agree(count):
    blocks = blocks_of(market(*[1.0] * count))
    assert not blocks["disagrees"].any()
    assert blocks.attrs["dispersion"] < 1.3


@pytest.mark.parametrize("count", [3, 20])
def test_only_the_stray_block_is_flagged(count):
    blocks = blocks_of(market(1.0, 1.2, *[1.0] * (count - 2)))
    assert blocks.loc[blocks["disagrees"], "block"].tolist() == [1]


def test_a_general_spread_is_reported_once_and_hides_no_stray_block():
    blocks = blocks_of(market(*np.linspace(0.92, 1.08, 19), 1.6))
    assert blocks.attrs["dispersion"] > 1.5
    assert blocks.loc[blocks["disagrees"], "block"].tolist() == [19]


def test_a_block_with_hardly_any_data_is_not_flagged_and_one_with_none_has_no_verdict():
    returns = market(*[1.0] * 6)
    returns.iloc[41:, 160:200] = returns.iloc[10:, 161:] = np.nan
    assert blocks_of(returns)["disagrees"].tolist() == [False] * 5 + [None]


@pytest.mark.filterwarnings(r"ignore:\s*ArviZ is undergoing:FutureWarning")
@pytest.mark.parametrize("merge", ["exact", "kde"])
def test_draws_reach_arviz_with_their_chains_and_warnings(merge, tmp_path):
    arviz = pytest.importorskip("arviz")
    fit = panelvol.fit(panelvol.simulate(18, 50), batch_days=50, block_size=9)
    data, posterior = fit.to_arviz(merge=merge), fit.posterior(merge=merge)
    third = fit.draws(merge=merge).query("chain == 2")
    np.testing.assert_array_equal(data.posterior["lambda"].sel(chain=2), third["lambda"])
    assert arviz.summary(data, round_to="none")["mean"].to_dict() == pytest.approx(
        posterior.to_frame()["mean"].to_dict()
    )
    stored = arviz.from_netcdf(data.to_netcdf(str(tmp_path / "draws.nc"))).posterior.attrs
    assert (stored["t"], stored["merge"]) == (50, merge)
    assert posterior.warnings
    assert stored["warnings"].splitlines() == posterior.warnings


def test_without_arviz_the_extra_is_named(monkeypatch):
    monkeypatch.setitem(sys.modules, "arviz", None)
    with pytest.raises(panelvol.PanelvolError, match="`arviz` extra"):
        panelvol.fit(panelvol.simulate(2, 50)).to_arviz()
