"""What a caller may say about how files are to be read."""

from __future__ import annotations

import datetime
import re
from collections.abc import Sequence
from dataclasses import dataclass
from functools import lru_cache
from typing import Literal, TypeAlias, get_args

import numpy as np

from panelvol.errors import InvalidInputError, LimitError
from panelvol.markets.returns import MAX_GAP
from panelvol.panel.labels import checked_zone

Values: TypeAlias = Literal[
    "prices", "log-returns", "simple-returns", "percent-returns", "variances", "values"
]

# Given as the column, this makes every column of numbers a series, whatever its name.
EVERY_COLUMN = "*"
CALENDARS = ("roc", "buddhist", "stata", "excel", "excel-1904", "unix-days", "mmwr")


@dataclass(frozen=True)
class ReadOptions:
    """Each field is the flag of the same name; `start` and `end` are `--from` and `--to`.

    None leaves the matter to the file, which is refused if it does not settle it. `observed` and
    `inputs` are no flags, but the columns that a model of plain values declares.
    """

    values: Values | None = None
    column: str | None = None
    start: str | int | datetime.date | None = None
    end: str | int | datetime.date | None = None
    max_gap: int = MAX_GAP
    min_traded: float = 0.0
    drop_jumps: bool = False
    day_first: bool | None = None
    decimal: str | None = None
    encoding: str | None = None
    sheet: str | None = None
    date_column: str | None = None
    ticker_column: Sequence[str] = ()
    missing: Sequence[str] = ()
    trust_values: bool = False
    max_megabytes: int = 2048
    where: Sequence[str] = ()
    repeated: Literal["first", "last"] | None = None
    date_format: str | None = None
    time_zone: str | None = None
    observed: Sequence[str] = ()
    inputs: Sequence[str] = ()

    def __post_init__(self) -> None:
        kinds = get_args(Values)
        _require(self.values in (None, *kinds), "values", f"one of {', '.join(kinds)}")
        _require(self.max_gap >= 0, "max-gap", "0 or more rows")
        _require(0 <= self.min_traded <= 1, "min-traded", "a share from 0 to 1, such as 0.4")
        _require(self.decimal in (None, ".", ","), "decimal", "'.' or ','")
        _require(not isinstance(self.missing, str), "missing", "a list of words")
        _require(all("=" in test[1:] for test in self.where), "where", "a list of COLUMN=VALUE")
        _require(self.repeated in (None, "first", "last"), "repeated", "first or last")
        _require(
            self.date_format in (None, *CALENDARS) or _is_date_pattern(str(self.date_format)),
            "date-format",
            f"a pattern with a year and a month, such as %y%m%d, or one of {', '.join(CALENDARS)}",
        )
        _require(self.max_megabytes > 0, "max-megabytes", "1 or more")
        _require(_is_text_encoding(self.encoding), "encoding", "an encoding's name, such as cp1252")
        checked_zone(self.time_zone or "UTC")
        for name in "ticker_column", "observed", "inputs":
            names = getattr(self, name) or ()
            object.__setattr__(self, name, (names,) if isinstance(names, str) else tuple(names))
        if self.values != "values":
            _require(bool(self.first_day <= self.last_day), "from", "on or before --to")
            _require(not (self.observed or self.inputs), "values", "values for a model's columns")

    @property
    def first_day(self) -> np.datetime64:
        return _period(self.start or "0001", "from").astype("datetime64[D]")

    @property
    def last_day(self) -> np.datetime64:
        """A year or a month given as `end` counts in full."""
        period = _period(self.end or "9999", "to")
        following = (period.astype(np.int64) + 1).astype(period.dtype)
        return following.astype("datetime64[D]") - np.timedelta64(1, "D")

    @property
    def max_bytes(self) -> int:
        return self.max_megabytes * 2**20

    def check_size(self, size: int) -> None:
        if size > self.max_bytes:
            raise LimitError(
                f"it expands past the limit of {self.max_megabytes:,} MB; if it is really that "
                "large, raise --max-megabytes",
                field="max_megabytes",
            )


def _require(holds: bool, flag: str, allowed: str) -> None:
    if not holds:
        raise InvalidInputError(f"--{flag} must be {allowed}", field=flag.replace("-", "_"))


def _is_text_encoding(name: str | None) -> bool:
    try:
        "date".encode("utf-8" if name is None else name)
    except (LookupError, ValueError):
        return False
    return True


def _is_date_pattern(pattern: str) -> bool:
    day = datetime.datetime(2001, 2, 3, tzinfo=datetime.UTC)
    try:
        read = datetime.datetime.strptime(day.strftime(pattern), pattern)
    except (ValueError, re.error):
        return False
    return (read.year, read.month) == (day.year, day.month)


@lru_cache(maxsize=16)
def _period(given: str | int | datetime.date, flag: str) -> np.datetime64:
    text = str(given).strip()
    for form, unit in (("%Y-%m-%d", "D"), ("%Y%m%d", "D"), ("%Y-%m", "M"), ("%Y", "Y")):
        try:
            day = datetime.datetime.strptime(text[:10], form)
        except ValueError:
            continue
        if form != "%Y%m%d" or len(text) == 8:
            return np.datetime64(day).astype(f"datetime64[{unit}]")
    raise InvalidInputError(f"--{flag} is {text!r}; give a date as YYYY-MM-DD", field=flag)
