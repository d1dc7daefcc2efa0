"""Compile the default path, or load it from the cache, before a user has to wait for it."""

from panelvol.books.portfolio.query import PortfolioQuery
from panelvol.engine.local import LocalPanel
from panelvol.engine.panel import Panel
from panelvol.models.windle_carvalho.queries import ForecastQuery
from panelvol.models.windle_carvalho.simulation import Market
from panelvol.panel.settings import PanelSettings
from panelvol.risk.queries import RiskQuery
from panelvol.smcmc.queries import PosteriorQuery


def warm_sampler() -> Panel:
    """Returns the tiny panel that it fitted."""
    settings = PanelSettings(warmup=5, batch_days=30)
    return LocalPanel(settings, "warm-up").add(Market(series=20, days=30).observe())


def warm_answers() -> None:
    panel = warm_sampler()
    for query in (PosteriorQuery(), ForecastQuery()):
        panel.answer(query)


def warm_risk() -> None:
    """Apart from the rest, as compiling it would double a first start. It is then cached."""
    panel = warm_sampler()
    panel.answer(RiskQuery())
    panel.answer(PortfolioQuery(holdings=dict.fromkeys(panel.ledger.history.series, 1.0)))
