"""What columns named as splits, dividends, factors and previous closes say of the close."""

from __future__ import annotations

import numpy as np

from panelvol.numerics.arrays import Floats
from panelvol_readers.findings import Findings
from panelvol_readers.panels.layout.restatements import Moves
from panelvol_readers.panels.layout.roles import Roles
from panelvol_readers.panels.quotes import Stated, Term
from panelvol_readers.spelling import vocabulary

# An adjusted close and the dividends beside it may differ by this much in tax, timing or rounding.
_DIVIDEND_ROOM = 0.02


class Actions:
    """The named columns on the rows of `moves`. Most rows have a split of 1 and no dividend."""

    def __init__(self, moves: Moves, names: list[str], fields: list[int], roles: Roles) -> None:
        self._moves, self._names, self._roles = moves, names, roles
        labels = roles.columns.labels
        self._columns = {vocabulary.action_named_by(labels[c]): c for c in reversed(fields)}
        self._splits = self._positive("split", 1)
        self._dividends = self._positive("dividend", 0)

    def missed_splits(self) -> list[Stated]:
        """Splits that the close jumps by, having allowed for them either never or twice."""
        own = self._moves.returns
        returns = own - np.sign(own) * np.abs(np.log(self._splits))
        is_missed = np.abs(returns) < np.abs(own) / 2
        if is_missed.any():
            is_missed &= np.abs(own) > min(0.15, 8 * np.nanmedian(np.abs(own)))
        return self._stated("split", "return", returns, is_missed)

    def undone_splits(self, closes: Floats) -> Floats:
        """What each close must be multiplied by, for the later splits that it has allowed for."""
        if "split" not in self._columns:
            return self._splits
        track, splits = self._moves.track, np.log(self._splits)
        is_allowed_for = np.abs(np.log(closes / track.before(closes))) < np.abs(splits) / 2
        so_far = np.cumsum(splits * is_allowed_for)
        return np.exp(so_far[track.is_last][track.is_first.cumsum() - 1] - so_far)

    def check_dividends(self, raw: Floats, findings: Findings) -> None:
        """Name the days that the raw close and its dividend make far calmer than the adjusted."""
        track, own = self._moves.track, self._moves.returns
        with np.errstate(all="ignore"):
            theirs = np.log(raw[track.rows] / (track.before(raw[track.rows]) - self._dividends))
        is_odd = (np.abs(own - theirs) > _DIVIDEND_ROOM) & (np.abs(theirs) < np.abs(own) / 2)
        for row in np.flatnonzero(is_odd & (self._splits == 1) & ("dividend" in self._columns)):
            detail = f"{np.expm1(own[row]):+.1%}, where they give {np.expm1(theirs[row]):+.1%}"
            name = self._names[track.codes[row]] if len(self._names) > 1 else None
            findings.add("contradicted", detail, name, track.days[row])

    def beginnings(self, is_raw: bool) -> list[Stated]:
        """What joins each series' first close to an earlier one, which only a panel has.

        A longer file's dividends are not used, and its adjusted closes are on another basis.
        """
        track, closes = self._moves.track, self._moves.close
        is_wanted = track.days >= self._roles.columns.options.first_day
        is_first = is_wanted & (track.is_first | ~np.roll(is_wanted, 1))
        is_alone = track.is_first & track.is_last
        previous = self._positive("previous close", np.nan)
        is_joined = (is_first if is_raw else is_alone) & (previous > 0)
        factors = self._splits * (1 + self._dividends / closes)
        event = "split" if (self._splits != 1).any() else "dividend"
        return [
            *self._stated("previous close", "previous", previous, is_joined),
            *self._stated(event, "factor", factors, is_alone & ~is_joined & (factors != 1)),
        ]

    def endings(self, action: str, term: Term) -> list[Stated]:
        """A factor beside each series' last close. One that is mostly 1 may be a day's ratio."""
        track, factors = self._moves.track, self._positive(action, np.nan)
        is_wanted = track.days <= self._roles.columns.options.last_day
        is_last = is_wanted & (track.is_last | ~np.roll(is_wanted, -1)) & (factors > 0)
        is_level = term == "divisor" or 2 * np.count_nonzero(factors == 1) < len(factors)
        return self._stated(action, term, factors, is_last & is_level)

    def _positive(self, action: str, otherwise: float) -> Floats:
        rows = self._moves.track.rows
        if action not in self._columns:
            return np.full(len(rows), float(otherwise))
        numbers = self._roles.columns.loosely(self._columns[action])[rows]
        return np.where(numbers > 0, numbers, otherwise)

    def _stated(self, action: str, term: Term, numbers: Floats, rows: np.ndarray) -> list[Stated]:
        if not rows.any():
            return []
        column = self._columns[action]
        self._roles.said.setdefault(column, (action, "by its name"))
        label = self._roles.columns.labels[column]
        return [self._moves.stating(label, self._names, numbers, rows, term)]
