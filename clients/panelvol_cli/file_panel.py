"""A panel of price files, which does only the work that the question needs."""

from typing import Any

import pandas as pd
import pyarrow as pa
from numba.core import event

from panelvol.api.answers import Answers
from panelvol.books.queries import PortfolioQuery
from panelvol.engine.dispatch import SAMPLED
from panelvol.engine.intake import take
from panelvol.engine.local import LocalPanel
from panelvol.engine.panel import Panel
from panelvol.markets.ledger import MarketLedger
from panelvol.markets.rules import Rules
from panelvol.panel.observations import Observations
from panelvol.panel.queries import Query
from panelvol.panel.settings import PanelSettings
from panelvol.risk.queries import CovarianceQuery
from panelvol.smcmc.posterior import Posterior
from panelvol.smcmc.queries import PosteriorQuery
from panelvol.tables.table import to_json
from panelvol_cli import terminal


class FilePanel(Answers):
    def __init__(self, days: Observations, settings: PanelSettings, max_gap: int) -> None:
        self._days, self._settings, self._max_gap = days, settings, max_gap
        self._panels: dict[str, Panel] = {}
        self._notice = _CompilingNotice()

    def of(self, days: Observations) -> "FilePanel":
        return FilePanel(days, self._settings, self._max_gap)

    def _answer(self, query: Query) -> Any:
        model = query.asks()
        with event.install_listener("numba:compile", self._notice):
            if model not in self._panels:
                self._panels[model] = self._sampled() if model == SAMPLED else self._unsampled()
            return self._panels[model].answer(query)

    def _unsampled(self) -> Panel:
        empty = Panel("default", MarketLedger.empty(self._settings))
        if self._days.kind == "prices":
            change = take(empty.ledger, self._days, Rules(force=True, max_gap=self._max_gap))
        else:
            change = empty.ledger.accept(self._days)
        return empty.following(change.ledger, kept_days=0)

    def _sampled(self) -> Panel:
        with terminal.progress("Fitting days") as advance:
            return LocalPanel(self._settings).add(self._days, progress=advance)

    def _posterior(self, query: PosteriorQuery) -> Posterior:
        return self._answer(query)

    def _frame(self, query: Query) -> pd.DataFrame:
        return self._answer(query).to_frame()

    def _portfolio(self, query: PortfolioQuery) -> bytes:
        return to_json(self._answer(query))

    def _covariance(self, query: CovarianceQuery) -> pa.Table:
        return self._answer(query).to_arrow()


class _CompilingNotice(event.Listener):  # type: ignore[misc]
    """numba tells of a compilation only when its cache has missed."""

    has_spoken = False

    def on_start(self, _: object) -> None:
        if not self.has_spoken:
            self.has_spoken = True
            terminal.note("Compiling the model for this machine; later runs skip this wait.")

    def on_end(self, _: object) -> None:
        pass
