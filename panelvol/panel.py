"""A consistent view of one panel, from which every question is answered."""

import datetime
from dataclasses import dataclass, field

import numpy as np

from panelvol.errors import InvalidInputError, NotFoundError
from panelvol.ledger import Ledger
from panelvol.results import BlockDraws, Results
from panelvol.schema import PanelInfo


@dataclass(frozen=True, eq=False)
class Panel:
    name: str
    ledger: Ledger
    results: Results = field(default_factory=Results)
    # How many shards the blocks are dealt to.
    shards: int = 1
    # Why the results lag behind the ledger, if they do.
    failure: str | None = None

    @property
    def t(self) -> int:
        """The latest day in the posterior."""
        return self.results.days

    @property
    def pending_days(self) -> int:
        return self.ledger.history.days - self.t

    def date_at(self, t: int) -> datetime.date | None:
        return self.ledger.history.dates[t - 1].item() if t else None

    def resolve(self, t: int | None, date: datetime.date | None) -> int:
        """The day that a query means. It is 0 only while the posterior holds no day."""
        if t is not None and date is not None:
            raise InvalidInputError("give t or date, not both", field="date")
        if date is not None:
            dates = self.ledger.history.dates[: self.t]
            if found := int(np.searchsorted(dates, np.datetime64(date), side="right")):
                return found
            raise InvalidInputError(f"no day is on or before {date}; {self._span()}", field="date")
        if t is not None and not 1 <= t <= self.t:
            raise InvalidInputError(f"t={t} is out of range; {self._span()}", field="t")
        return self.t if t is None else t

    def block_draws(self, t: int) -> BlockDraws:
        kept = self.results.block_draws
        if t in kept and len(kept[t].blocks):
            return kept[t]
        usable = [day for day, draws in kept.items() if len(draws.blocks)]
        if not usable:
            raise NotFoundError(
                "no block has drawn yet, as none has a scored observation; send more days",
                field="t",
            )
        nearest = min(usable, key=lambda day: (abs(day - t), day))
        raise NotFoundError(
            f"there are no block draws at t={t}: they are kept for the ends of the last "
            f"{self.ledger.settings.keep_updates} updates. The nearest is t={nearest}; the exact "
            "merge works at every t",
            field="t",
            nearest_t=nearest,
        )

    def info(self) -> PanelInfo:
        history = self.ledger.history
        return PanelInfo(
            panel=self.name,
            settings=self.ledger.settings,
            kind=history.kind if history.days else None,
            t=self.t,
            date=self.date_at(self.t),
            days=history.days,
            pending_days=self.pending_days,
            first_date=self.date_at(min(history.days, 1)),
            last_date=self.date_at(history.days),
            series=len(history.series),
            blocks=self.ledger.blocks_for(len(history.series)),
            updates=self.results.updates,
            failure=self.failure,
        )

    def _span(self) -> str:
        span = "the posterior holds no day yet"
        if self.t:
            span = f"use t from 1 to {self.t} ({self.date_at(1)} to {self.date_at(self.t)})"
        if self.pending_days:
            span += f", or flush the {self.pending_days} days that wait for a full batch"
        return span
