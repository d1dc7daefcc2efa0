"""The exchanges' symbol for an option: the stock, the expiry, call or put, and the strike."""

import datetime
import re

from panelvol.books.arguments import BookQuery, Option, Positions

_SYMBOL = re.compile(r"(?:[-.]|O:)?([A-Z.]{1,6}) {0,5}(\d{6})([CP])(\d{8}|\d{1,5}(?:\.\d{1,3})?)")
_CONTRACT_SIZE = 100
_INDEXES = {"SPXW": "SPX", "NDXP": "NDX", "RUTW": "RUT"}


def options_in(book: Positions, query: BookQuery) -> dict[str, Option]:
    """With those whose symbol has a count of contracts, unless a map gives their exposure."""
    mapped = {name for name, proxy in query.proxies.items() if proxy.multiplier is not None}
    counted = {
        name: listed_option(name, n) for name, n in book.shares.items() if name not in mapped
    }
    return {name: option for name, option in counted.items() if option} | book.options


def listed_option(name: str, contracts: float) -> Option | None:
    if not (found := _SYMBOL.fullmatch(name)):
        return None
    root, day, right, strike = found.groups()
    try:
        return Option(
            underlying=_INDEXES.get(root, root),
            right="call" if right == "C" else "put",
            strike=float(strike) / (1000 if strike.isdigit() and len(strike) == 8 else 1),
            expiry=datetime.date.fromisoformat(f"20{day}"),
            units=contracts * _CONTRACT_SIZE,
        )
    except ValueError:
        return None
