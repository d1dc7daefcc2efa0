"""Refuse what would pass a limit, before its memory or work is spent."""

from collections.abc import Sequence

from panelvol.api.protocol import Limits
from panelvol.errors import InvalidInputError, LimitError
from panelvol.markets.ledger import MarketLedger
from panelvol.panel.ledger import Change
from panelvol.panel.settings import PanelSettings


def enforce(limits: Limits, name: str, amount: int, what: str, remedy: str) -> None:
    limit = getattr(limits, name)
    if amount > limit:
        raise LimitError(
            f"{what} ({amount:,}) would pass the limit of {limit:,}; {remedy}, or raise "
            f"PANELVOL_{name.upper()}",
            limit=name,
        )


def check_panel_name(limits: Limits, name: str) -> None:
    if not name.isprintable() or not name.strip(". "):
        raise InvalidInputError(
            "a panel's name must be printable, and more than dots and spaces", field="panel"
        )
    enforce(limits, "max_name_length", len(name), "the panel name's length", "shorten it")


def check_settings(limits: Limits, settings: PanelSettings) -> None:
    steps = settings.chains * (settings.max_iterations + settings.draws)
    enforce(limits, "max_block_steps", steps, "chains × (max_iterations + draws)", "lower them")


def check_shape(limits: Limits, days: int, series: int, columns: int = 1) -> None:
    enforce(limits, "max_request_days", days, "the request's periods", "split the request")
    enforce(limits, "max_series", series, "the request's series", "use several panels")
    cells, what = days * series * columns, "periods × series" + " × columns" * (columns > 1)
    enforce(limits, "max_request_cells", cells, what, "split the request")


def check_series_names(limits: Limits, series: Sequence[str]) -> None:
    longest = max(series, key=len, default="")
    what = f"the length of the series name that starts {longest[:20]!r}"
    enforce(limits, "max_name_length", len(longest), what, "shorten it")


def check_work(limits: Limits, before: MarketLedger, change: Change[MarketLedger]) -> None:
    """Counts new updates only, so that a correction is never refused for the history behind it."""
    ledger, settings = change.ledger, change.ledger.settings
    updates = (len(ledger.ends) - len(before.ends)) * ledger.blocks_for(len(ledger.history.series))
    steps = updates * settings.chains * (settings.min_iterations + settings.draws)
    remedy = "send fewer periods at once, or use a larger batch_days or block_size"
    enforce(limits, "max_request_steps", steps, "the sampler's steps for this request", remedy)
