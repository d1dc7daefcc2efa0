"""The arguments of `portfolio`."""

from typing import Annotated

from pydantic import ConfigDict, Field, WithJsonSchema

from panelvol.books.arguments import Amount, Amounts, BookQuery, Label, Options, Positions
from panelvol.panel.queries import Date
from panelvol.risk.queries import Alpha, PooledQuery

_Held = Annotated[Positions, WithJsonSchema(Positions.model_json_schema())]


class PortfolioQuery(BookQuery, PooledQuery):
    """What a book of holdings can lose after a day, in the holdings' money.

    `volatility` is per day, and `value_at_risk` and `expected_shortfall` span the horizon. The
    positions' `contribution`s add up to the value at risk. `coverage` is the share of the book that
    has series of its own.
    """

    route = "portfolio"
    model_config = ConfigDict(json_schema_extra={"examples": [{"holdings": {"A": 6e5, "B": -4e5}}]})

    alpha: Alpha = 0.01
    groups: dict[str, Label] = Field({}, description="Each name's sector, country or account.")
    trades: Amounts = Field({}, description="Changes in money to try, paid from cash.")
    previous: Amounts = Field({}, description="The day before's `holdings`. By default, today's.")
    previous_shares: Amounts = Field({}, description="The day before's `shares`.")
    previous_options: Options = Field({}, description="The day before's `options`.")
    held: dict[Date, _Held] = Field({}, description="The book at past closes, for the backtest.")
    gains: dict[Date, Amount] = Field({}, description="Past days' actual gains, for the backtest.")
    factors: list[str] = Field([], max_length=20, description="Series to split the risk among.")

    @property
    def day_before(self) -> Positions:
        return Positions.of(self.previous, self.previous_shares, self.previous_options)

    def books(self) -> list[Positions]:
        return [*super().books(), self.day_before, *self.held.values()]
