"""The arguments of `portfolio`."""

from pydantic import ConfigDict, Field

from panelvol.books.arguments import Amounts, BookQuery, Label
from panelvol.risk.queries import Alpha, PooledQuery


class PortfolioQuery(BookQuery, PooledQuery):
    """What a book of holdings can lose after a day, in the holdings' money.

    `volatility` is per day, and `value_at_risk` and `expected_shortfall` span the horizon. The
    positions' `contribution`s add up to the value at risk. `coverage` is the share of the book that
    has series of its own. Without `currencies`, all series count as one currency.
    """

    route = "portfolio"
    model_config = ConfigDict(json_schema_extra={"examples": [{"holdings": {"A": 6e5, "B": -4e5}}]})

    alpha: Alpha = 0.01
    groups: dict[str, Label] = Field({}, description="Each name's sector, country or account.")
    trades: Amounts = Field({}, description="Changes in money to try, paid from cash.")
    previous: Amounts = Field({}, description="The day before's `holdings`. By default, today's.")
    previous_shares: Amounts = Field({}, description="The day before's `shares`.")
