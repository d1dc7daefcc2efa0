"""A valued book's risk after one day, with its options repriced."""

from functools import cached_property
from typing import Any

import numpy as np

from panelvol.books.options import YEAR
from panelvol.books.portfolio.repricing import Repricing
from panelvol.books.valuation import Netted, ValuedBook
from panelvol.numerics.arrays import Floats, Ints
from panelvol.risk.distribution import SkewedT
from panelvol.risk.joint.book import BookForecast
from panelvol.risk.joint.covariance import Comovement
from panelvol.risk.joint.measure import BookRisk, book_risk
from panelvol.risk.joint.residuals import stand_in

FIGURES = ("volatility", "annualised_volatility", "value_at_risk", "expected_shortfall")
_BENT = 0.03


class Measure:
    """`linear` is the risk model's answer for the book with each option at its delta."""

    def __init__(
        self,
        book: ValuedBook,
        t: int,
        horizon: int,
        alpha: float,
        rows: Ints | None = None,
        past_days: int = 1,
    ) -> None:
        """`rows` are the instruments to describe, by default those with a value."""
        self.book, self.t, self.horizon, self.alpha = book, t, horizon, alpha
        self.netted, view = Netted.of(book.instruments, book.values, rows), book.instruments.view
        columns, values = self.netted.columns, self.netted.values
        self.each = view.model.prediction(t, columns, horizon)
        if values.any():
            self.forecast = BookForecast.of(view.model, t, columns, values, past_days)
            self.linear = BookRisk.of(view, self.forecast, self.each, values, horizon, alpha)
        else:
            self.linear = book_risk(view, t, columns, values, horizon, alpha)
        self.days = horizon * YEAR / self.linear.periods_per_year

    @cached_property
    def together(self) -> Comovement:
        return Comovement.of(self.book.instruments.view.model, self.t, self.netted.columns)

    @cached_property
    def own(self) -> SkewedT:
        """Each series' distribution. One that is too young for a forecast gets a typical one."""
        return stand_in(self.each.distribution, self.together.scales, self.each.span.moves)

    @cached_property
    def repricing(self) -> Repricing:
        """A benchmark's other members play no part in it."""
        instruments, together = self.book.instruments, self.together
        held = Netted.of(instruments, self.book.values)
        if len(held.columns) < len(self.netted.columns):
            together = Comovement.of(instruments.view.model, self.t, held.columns)
        own = self.own[self.netted.columns.searchsorted(held.columns)]
        return Repricing(self.book, held, own, together, self.horizon, self.days)

    @cached_property
    def figures(self) -> dict[str, float]:
        if not self.book.options:
            return {name: getattr(self.linear, name) for name in FIGURES}
        # A book with no options has the risk model's figures, which are not the copula's. So that a
        # trifling option moves them by a trifle, the gap closes only as repricing comes to matter.
        linear, (straight, repriced) = self.linear, self._drawn
        known = (
            linear.volatility * self.horizon**0.5,
            linear.value_at_risk,
            linear.expected_shortfall,
        )
        ratios = np.divide(known, straight, out=np.ones(3), where=(straight * known) > 0)
        ratios **= max(1 - self.repricing.bend / _BENT, 0)
        deviation, value_at_risk, shortfall = (repriced * ratios).tolist()
        daily = deviation / self.horizon**0.5
        found = daily, daily * linear.periods_per_year**0.5, value_at_risk, shortfall
        return dict(zip(FIGURES, (*found[:3], max(found[2:])), strict=True))

    @property
    def value_at_risk(self) -> float:
        return self.figures["value_at_risk"]

    @cached_property
    def straightness(self) -> float:
        """1 where repricing leaves the value at risk as it is, and near 0 for a straddle."""
        low, high = sorted(each[1] for each in self._drawn)
        return float(low / high) if high else 1.0

    @cached_property
    def contributions(self) -> Floats:
        """By instrument."""
        if self.book.options:
            return self.repricing.shares(self.alpha) * self.value_at_risk
        return self.netted.shared_out(self.linear.risk_shares * self.value_at_risk)

    @cached_property
    def standalone(self) -> Floats:
        """Each instrument's value at risk, if it were held alone."""
        netted, book = self.netted, self.book
        found = netted.shared_out(self.linear.standalone)
        # A short position does not lose as a long one does.
        is_against = np.sign(netted.parts) * np.sign(netted.values[netted.series]) < 1
        if book.options or (is_against & (netted.parts != 0)).any():
            losses = -gains_in_tails(book, netted, self.own, self.alpha, self.days).min(axis=0)
            places = np.union1d(netted.places[is_against], book.options.places)
            found[places] = np.maximum(losses[places], 0)
        return found

    @cached_property
    def _drawn(self) -> tuple[Floats, Floats]:
        drawn, alpha = self.repricing, self.alpha
        return drawn.figures(drawn.straight, alpha), drawn.figures(drawn.gains, alpha)


def gains_in_tails(
    book: ValuedBook, netted: Netted, own: SkewedT, alpha: float, days: float
) -> Floats:
    """`(2, instruments)`: if each one's series fell, or rose, as it does with the chance alpha."""
    chances: Any = np.array([[alpha], [1 - alpha]])
    growths = np.exp(np.minimum(own.quantile(chances), 100))
    return np.array([book.gains(netted.by_instrument(each, 1), days) for each in growths])
