import numpy as np
import pandas as pd
import pytest

import panelvol
from panelvol.markets.trading_days import periods_per_year


def dates(frequency, rows=300):
    return pd.date_range("2001-01-01", periods=rows, freq=frequency).to_numpy("datetime64[D]")


@pytest.mark.parametrize(
    ("days", "periods"),
    [
        (dates("B"), 252),
        (dates("B", 1), 252),
        (dates("B", 5), 252),
        (dates("B", 6)[-2:], 252),
        (np.union1d(dates("B"), dates("W-SAT", 60)[::9]), 252),
        (dates(pd.offsets.CustomBusinessDay(weekmask="Sun Mon Tue Wed Thu")), 252),
        (dates("D"), 365),
        (dates("D", 7), 365),
        (np.delete(dates("D"), range(200, 240)), 365),
        (dates("W"), 52),
        (dates("ME"), 12),
        (dates("QE", 40), 4),
        (dates("YE", 40), 1),
    ],
)
def test_periods_come_from_the_dates(days, periods):
    assert periods_per_year(days) == periods


@pytest.mark.parametrize(("given", "periods"), [({}, 12), ({"periods_per_year": 13}, 13)])
def test_the_papers_answers_are_annualised_by_them(given, periods):
    monthly = panelvol.simulate(5, 80).set_axis(dates("ME", 80))
    fit = panelvol.fit(monthly, batch_days=80, **given)
    for table in (fit.forecast(), fit.volatility("S0001").dropna()):
        ratios = table["annualised_volatility"] / table["volatility"]
        np.testing.assert_allclose(ratios, np.sqrt(periods))
        assert table.attrs["periods_per_year"] == periods


@pytest.mark.ray
def test_a_served_panel_can_change_them(client, panel_name):
    panel = client.panel(panel_name).create()
    panel.post(panelvol.simulate(5, 50))
    assert panel.create(periods_per_year=250).forecast().attrs["periods_per_year"] == 250
    assert panel.create().forecast().attrs["periods_per_year"] == 250
    assert panel.create(periods_per_year=None).forecast().attrs["periods_per_year"] == 252
