"""Numbers as a person types them in a flag, and as the report prints them."""

import math
import re
from dataclasses import dataclass
from typing import Any, NamedTuple, Self

_TYPED = re.compile(r"([-+]?(?:\d+\.?\d*|\.\d+)(?:e[-+]?\d{1,2})?) ?(%|bp|k|m|bn|)")
_THOUSANDS = re.compile(r"[-+]?[1-9]\d{0,2}(,\d{3})+(\.\d*)?")
_SHARES = {"%": 100, "bp": 10_000}
_SCALES = {"": 1, "k": 1e3, "m": 1e6, "bn": 1e9}
_LONGEST = 40
# A smaller book is shown in cents.
_LARGE_BOOK = 100_000
# From this many of a unit, the book is shown in that unit.
_WIDEST = 10_000
# Below this, the coverage stands beside the headline figure.
LOW_COVERAGE = 0.95


class Typed(NamedTuple):
    value: float
    is_share: bool


def typed(text: str) -> Typed | None:
    """`2%`, `2,5 %`, `50bp`, `250,000`, `1.5m` or `-0.1`; None for anything else."""
    text = text.strip().lower().replace("−", "-").replace("_", "")
    if len(text) > _LONGEST:
        return None
    if _THOUSANDS.fullmatch(text):
        text = text.replace(",", "")
    if not (found := _TYPED.fullmatch(re.sub(r",(?=\d\d?(?!\d))", ".", text))):
        return None
    number, unit = float(found[1]), found[2]
    if unit in _SHARES:
        return Typed(number / _SHARES[unit], True)
    return Typed(number * _SCALES[unit], False)


def _shown(number: float | None, form: str) -> str:
    if number is None or not math.isfinite(number):
        return "n/a"
    text = format(number, form).replace("-", "−")
    return text if text.strip("+0.,%") else text.lstrip("+")


def percent(share: float | None, decimals: int = 2, sign: str = "") -> str:
    return _shown(share, f"{sign}z,.{decimals}%")


def ratio(number: float | None, sign: str = "") -> str:
    return _shown(number, f"{sign}z,.2f")


def coverage(share: float) -> str:
    """Rounded down, so that only the whole book is 100%."""
    return percent(math.floor(1000 * share + 1e-9) / 1000, 1).replace(".0%", "%")


@dataclass(frozen=True)
class Amounts:
    """Prints a book's money, and its shares of the `whole`, which `whole_name` names."""

    gross: float
    whole: float
    whole_name: str

    @classmethod
    def of(cls, book: dict[str, Any]) -> Self:
        gross = book["gross"]
        return cls(gross, gross, "gross") if book["needs_nav"] else cls(gross, book["nav"], "NAV")

    @property
    def decimals(self) -> int:
        return 0 if self.gross >= _LARGE_BOOK else 2 if self.gross >= 100 else 4

    def money(self, amount: float | None, sign: str = "") -> str:
        """In millions or billions, where the book's full figures would not fit a column."""
        for unit in ("bn", "m"):
            if amount is not None and self.gross >= _WIDEST * _SCALES[unit]:
                return _shown(amount / _SCALES[unit], f"{sign}z,.1f") + unit
        return _shown(amount, f"{sign}z,.{self.decimals}f")

    def share(self, amount: float | None, decimals: int = 2, sign: str = "") -> str:
        return percent(None if amount is None else amount / self.whole, decimals, sign)
