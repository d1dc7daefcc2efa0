"""Which of a book's names are series, cash or unknown, and what to say of doubtful ones."""

import re
from dataclasses import dataclass
from typing import Self

import numpy as np

from panelvol.contract.names import listed, near_matches
from panelvol.contract.queries import PortfolioQuery
from panelvol.errors import NotFoundError
from panelvol.numerics.arrays import Floats, Ints
from panelvol.risk.answers.figures import STALE, SUSPECT, TOO_YOUNG, WARMING_UP, Outlook, some_of
from panelvol.risk.model import Risk
from panelvol.risk.states import STALE_DAYS, State

_CASH = re.compile(r"\W*cash\W*", re.IGNORECASE)
_FROZEN_DAYS = 20
_DOUBTS = {
    WARMING_UP: f"too young for a forecast ({TOO_YOUNG}), so taken as at least as risky as a "
    "typical series",
    STALE: f"with no quote on the last {STALE_DAYS} days, so taken to be as risky as when last "
    "quoted, though a halt often ends in a jump",
    SUSPECT: "with a recent move that looks like a bad price or a split, which raises its risk",
}


@dataclass(frozen=True)
class Holdings:
    """The series stand in the panel's order, so that the order of a request changes nothing."""

    names: list[str]
    columns: Ints
    values: Floats
    cash: dict[str, float]
    left_out: dict[str, float]
    warnings: list[str]

    @classmethod
    def of(cls, view: Risk, t: int, query: PortfolioQuery) -> Self:
        history, given = view.feed.history, list(query.holdings)
        columns, known = history.columns(given), history.series_at(t)
        is_known = (columns >= 0) & (columns < known)
        others = {given[at]: query.holdings[given[at]] for at in np.flatnonzero(~is_known)}
        cash = {name: value for name, value in others.items() if _CASH.fullmatch(name)}
        unknown = {name: value for name, value in others.items() if name not in cash}
        columns = np.sort(columns[is_known])
        names = [history.series[column] for column in columns.tolist()]
        warnings = [
            f"{name!r} is a series of this panel, and is taken as that; for money, write $cash"
            for name in names
            if len(name) < 7 and _CASH.fullmatch(name)
        ]
        if unknown:
            warnings.append(_refuse_or_warn(view, t, unknown, query.skip_unknown and bool(names)))
        values = np.array([query.holdings[name] for name in names], np.float64)
        return cls(names, columns, values, cash, unknown, warnings)


def _refuse_or_warn(view: Risk, t: int, unknown: dict[str, float], may_skip: bool) -> str:
    history = view.feed.history
    if may_skip:
        gross = sum(map(abs, unknown.values()))
        return (
            f"left out, as unknown to the panel: {some_of(list(unknown))}; the figures lack the "
            f"risk of their gross value of {gross:,.2f}"
        )
    matches = near_matches(list(unknown), history.series[: history.series_at(t)])
    is_later = any(name in history.positions for name in unknown)
    raise NotFoundError(
        f"{f'on {view.date_at(t)} ' * is_later}the panel has no series {listed(matches)}; correct "
        "the names, or leave them out with skip_unknown (--skip-unknown) if others remain",
        field="holdings",
        unknown=matches,
    )


def doubts(names: list[str], outlook: Outlook) -> list[str]:
    statuses = outlook.statuses()
    chosen = {words: statuses == status for status, words in _DOUBTS.items()}
    is_frozen = (outlook.state(State.idle) >= _FROZEN_DAYS) & ~np.any(list(chosen.values()), axis=0)
    chosen[f"unchanged for {_FROZEN_DAYS} days or more, and still taken as free to move"] = (
        is_frozen
    )
    return [
        f"{some_of([names[at] for at in np.flatnonzero(is_chosen)])}: {words}"
        for words, is_chosen in chosen.items()
        if is_chosen.any()
    ]
