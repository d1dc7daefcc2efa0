"""Compile the default path, or load it from the cache, before a user has to wait for it."""

from panelvol.contract.queries import ForecastQuery, PosteriorQuery
from panelvol.contract.settings import PanelSettings
from panelvol.engine.local import LocalPanel
from panelvol.engine.panel import Panel
from panelvol.smcmc.simulation import Market


def warm_sampler() -> Panel:
    """Returns the tiny panel that it fitted."""
    settings = PanelSettings(warmup=5, batch_days=30)
    return LocalPanel(settings, "warm-up").add(Market(series=20, days=30).observe())


def warm_answers() -> None:
    panel = warm_sampler()
    for query in (PosteriorQuery(), ForecastQuery()):
        panel.answer(query)
