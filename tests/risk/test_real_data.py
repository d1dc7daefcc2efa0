"""Real stocks. The prior has seen no day before 2001, so the 1990s are out of sample."""

import numpy as np
import pytest
from arch import arch_model
from scipy import stats
from skfolio.datasets import load_sp500_dataset

from panelvol.risk.distribution import SkewedT
from panelvol_client import read_returns
from tests.risk.markets import fitted
from tests.shared import shared_file

pytestmark = pytest.mark.slow
FIRST_SCORED = "1996-01-01"


@pytest.fixture(scope="module")
def returns():
    return np.log(load_sp500_dataset()[:"2000-12-31"]).diff()[1:]


@pytest.fixture(scope="module")
def history(returns):
    rows = fitted(returns).risk_history(returns.columns)
    return rows[(rows.date >= FIRST_SCORED) & (rows["return"] != 0)]


def garch_scores(moves):
    """GARCH-t on the days that moved, refitted every year on the latest 1,500 of them."""
    model, scores = arch_model(100 * moves, mean="Zero", dist="t", rescale=False), []
    for year in range(1996, 2001):
        first, stop = moves.index.searchsorted([f"{year}-01-01", f"{year + 1}-01-01"])
        found = model.fit(first_obs=max(first - 1500, 0), last_obs=first, disp="off")
        variances = found.forecast(start=first - 1).variance.to_numpy()[: stop - first, 0]
        nu = found.params["nu"]
        scale = np.sqrt(variances * (nu - 2) / nu) / 100
        scores.append(stats.t.logpdf(moves[first:stop], nu, scale=scale))
    return np.concatenate(scores)


def test_it_beats_refitted_garch(returns, history):
    distribution = SkewedT(*(history[name].to_numpy() for name in ("scale", "tail", "skew")))
    rival = np.concatenate([garch_scores(moves[moves != 0]) for _, moves in returns.items()])
    gains = history.assign(gain=distribution.log_density(history["return"].to_numpy()) - rival)
    by_month = gains.resample("ME", on="date").gain.mean()
    assert by_month.mean() > 3 * by_month.sem()


def test_the_one_percent_level_holds(history):
    by_month = history.resample("ME", on="date").breach.mean()
    assert by_month.mean() == pytest.approx(0.01, abs=3 * by_month.sem())


def test_a_books_one_percent_level_holds(returns):
    fit, book = fitted(returns), dict.fromkeys(returns.columns, 1e6)
    years = [fit.portfolio(book, t=t).backtest for t in range(len(returns), 750, -250)]
    days, breaches = sum(year.days for year in years), sum(year.breaches for year in years)
    assert stats.binomtest(breaches, days, 0.01).pvalue > 0.003


@pytest.mark.filterwarnings("ignore::UserWarning")
def test_slg_forgets_its_bad_price():
    fit = fitted(read_returns(shared_file("data/us-2013-2014.parquet")))
    t = fit.risk("SLG", date="2014-03-04").attrs["t"]
    before, on_the_day, undone = (fit.risk("SLG", t=day).iloc[0] for day in (t - 1, t, t + 1))
    assert on_the_day.status == "suspect"
    assert undone.value_at_risk == pytest.approx(before.value_at_risk, rel=0.1)


@pytest.mark.filterwarnings("ignore::UserWarning")
def test_a_month_of_spy_is_not_priced_at_the_crash_half_a_year_later():
    returns = read_returns(shared_file("data/etf-2006-2026.parquet"))["2018":"2021"]
    history = fitted(returns).risk_history("SPY", horizon=20).set_index("date")["2020-09":]
    assert history.volatility.mean() < 1.5 * returns.SPY["2020-09":].std()
