import numpy as np
import pytest

from panelvol.engine.dispatch import POOLED, SAMPLED
from panelvol.engine.local import LocalPanel
from panelvol.models.windle_carvalho.forecasts.day_by_day import PaperForecaster
from panelvol.models.windle_carvalho.queries import ForecastQuery
from panelvol.panel.history import History
from panelvol.panel.observations import Observations
from panelvol.panel.settings import PanelSettings
from panelvol.risk.day_by_day import PooledForecaster
from tests.smcmc.forecasts.panels import ragged, with_other_future

FORECASTERS = {SAMPLED: PaperForecaster, POOLED: PooledForecaster}


def forecaster_of(panel, model):
    return FORECASTERS[model](panel.view(model))


def panel_of(frame):
    return LocalPanel(PanelSettings(batch_days=1000)).add(Observations.from_frame(frame))


@pytest.fixture(scope="module")
def returns():
    frame = ragged(days=600)
    # Long forgotten by an ordinary measure, but so large that it still counts.
    frame.iloc[250, 4] = 1e12
    return frame


def test_the_papers_forecaster_gives_the_panels_forecasts(returns):
    panel, origins = panel_of(returns), range(60, 600, 130)
    forecaster = forecaster_of(panel, SAMPLED)
    days = zip(origins, forecaster.next_day(origins), forecaster.ahead(origins, 5), strict=True)
    for t, next_day, ahead in days:
        for found, query in [
            (next_day, ForecastQuery(t=t)),
            (ahead, ForecastQuery(t=t, horizon=5, paths=20_000, seed=t)),
        ]:
            expected = panel.answer(query).to_frame()[["value_at_risk", "expected_shortfall"]]
            losses = np.transpose(found.losses(0.01))
            np.testing.assert_allclose(losses[: len(expected)], expected, rtol=1e-11)
            assert np.isnan(losses[len(expected) :]).all()


@pytest.mark.parametrize("model", FORECASTERS)
def test_later_days_change_no_longer_forecast(model):
    returns, origins = ragged(), range(80, 121, 5)
    first, second = (
        [each.losses(0.01)[0][:11] for each in forecaster_of(panel, model).ahead(origins, 5)]
        for panel in map(panel_of, (returns, with_other_future(returns, 120)))
    )
    assert np.isfinite(first).mean() > 0.8
    np.testing.assert_array_equal(first, second)


@pytest.mark.parametrize("model", FORECASTERS)
def test_the_days_read_grow_no_faster_than_the_days_forecast(returns, model, monkeypatch):
    panel, pieces, read = panel_of(returns[:200]), History.pieces, []

    def counted(history, start, stop, *name):
        read.append(stop - start)
        return pieces(history, start, stop, *name)

    monkeypatch.setattr(History, "pieces", counted)
    assert len(list(forecaster_of(panel, model).next_day(range(100, 200)))) == 100
    assert 200 <= sum(read) <= 3 * 200
