"""The figures hold the answers' own numbers."""

import re
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from scipy import stats

import panelvol
import panelvol_service
from panelvol.models import Regression
from panelvol.plots import style
from tests.models.cases import NoisyAr, framed, noisy_ar
from tests.risk.markets import market

MARKUP = "<b>$A$</b>"


@pytest.fixture(scope="module")
def fit():
    days = market(400, 12).rename(columns={"S0": MARKUP})
    days.iloc[300:302, 1] = [-4.6, 4.6]
    return panelvol.fit(days, block_size=4, batch_days=100)


def named(figure, name):
    return [trace for trace in figure.data if trace.name == name]


def test_a_series_risk_is_drawn_and_a_bad_price_does_not_flatten_it(fit):
    figure, history = fit.plot.risk("S1", alpha=0.05), fit.risk_history("S1", alpha=0.05)
    np.testing.assert_array_equal(named(figure, "Value at risk")[0].y, -history.value_at_risk)
    np.testing.assert_array_equal(named(figure, "S1")[0].y, history.annualised_volatility)
    (gains,), (breaches,) = named(figure, "Gain"), named(figure, "Breach")
    assert len(breaches.x) == history.breach.sum()
    assert gains.customdata.max() > 90
    assert gains.y.max() < 1


def test_names_stay_text(fit):
    for figure in (fit.plot.risk([MARKUP, "S2"]), fit.plot.portfolio({MARKUP: 1, "S2": 2})):
        assert "&lt;b&gt;&#36;A&#36;" in str(figure.to_dict())
        assert MARKUP not in str(figure.to_dict())


def test_a_books_contributions_are_drawn(fit):
    holdings = {"S2": 1e6, "S3": -4e5}
    (bars,) = named(fit.plot.portfolio(holdings, horizon=5), "Contribution")
    assert sum(bars.y) == pytest.approx(fit.portfolio(holdings, horizon=5).value_at_risk)


def test_the_posterior_its_history_and_the_blocks_are_drawn(fit):
    nu = fit.posterior().parameters["nu"]
    density = named(fit.plot.posterior(merge=["exact", "kde"]), "exact")[1]
    assert np.average(density.x, weights=density.y) == pytest.approx(nu.mean, abs=0.1 * nu.sd)
    assert named(fit.plot.history(points=20), "Mean")[1].y[-1] == pytest.approx(nu.mean)
    assert named(fit.plot.blocks(), "Exact merge")[1].y[0] == nu.mean


def test_any_models_parameters_states_and_chains_are_drawn_with_their_warnings():
    fit = panelvol.fit(noisy_ar(2, 8), model=NoisyAr())
    for figure in (fit.plot.posterior(), fit.plot.posterior(block=0), fit.plot.chains(0)):
        assert [part.text for part in figure.layout.annotations] == list(NoisyAr.prior)
    assert fit.posterior().warnings[0][:40] in fit.plot.posterior().layout.title.subtitle.text
    second = fit.draws(block=0).query("chain == 1")
    np.testing.assert_array_equal(named(fit.plot.chains(0), "Chain 1")[2].y, second.sigma)
    (mean,) = named(fit.plot.states("s1"), "Mean")
    np.testing.assert_array_equal(mean.y, fit.states("s1")["mean"])


def test_forecasts_effects_and_the_pit_are_drawn():
    values = noisy_ar(6, 20) + 3 * np.arange(6)[::-1]
    prior = {"intercept": stats.norm(0, 9), "sigma": stats.lognorm(1)}
    fit = panelvol.fit(values, model=Regression(prior=prior, varying={"intercept": stats.expon()}))
    fan = fit.plot.predict("s1", 3)
    np.testing.assert_array_equal(named(fan, "Value")[0].y, values.s1.dropna())
    np.testing.assert_array_equal(
        named(fan, "95% interval")[0].y, fit.predict(3, series="s1").upper
    )
    assert list(named(fit.plot.effects(), "Mean")[0].text) == list(values)[::-1]
    assert sum(named(fit.plot.residuals(), "Values")[0].y) == values.count().sum()


def test_a_much_wider_robust_interval_leads():
    prior = {"intercept": stats.norm(0, 9), "sigma": stats.lognorm(1)}
    noise = np.random.default_rng(0).normal(size=(25, 25))
    for values, leads in (noise, False), (noise + noise[0], True):
        fit = panelvol.fit(framed(values), model=Regression(prior=prior))
        assert (repr(fit).index("robust_lower") < repr(fit).index(" lower")) == leads
        for figure in fit.plot.posterior(), fit.plot.history(points=2):
            assert bool(named(figure, "Robust 95% interval: quote this one")) == leads


def test_years_are_drawn_as_years():
    plot = panelvol.fit(noisy_ar(2, 8).set_axis(range(1987, 1995)), model=NoisyAr()).plot
    for figure in (plot.history(), plot.states("s1")):
        assert (named(figure, "Mean")[0].x[-1], figure.layout.xaxis.dtick) == (1994, 1)
        assert "(1994)" in figure.layout.title.text


def test_a_panel_too_young_for_figures_still_draws():
    plot = panelvol.fit(market(10, 2)).plot
    for figure in (plot.risk("S1"), plot.posterior(), plot.history(), plot.blocks()):
        assert "2019-01-14" in figure.layout.title.text


def test_the_colours_are_the_dashboards():
    sheet = (Path(panelvol_service.__file__).parent / "static" / "style.css").read_text()
    ours = {
        value for name, value in vars(style).items() if name.isupper() and isinstance(value, str)
    }
    assert ours - {style._FONT} <= set(re.findall(r"--[\w-]+: ([^;]+);", sheet))


@pytest.mark.slow
def test_no_plotting_library_is_loaded_until_a_figure_is_asked_for():
    code = "import sys, panelvol, panelvol_client; panelvol.Fit; print('plotly' in sys.modules)"
    assert subprocess.check_output([sys.executable, "-c", code], text=True) == "False\n"
