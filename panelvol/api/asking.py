"""How a method's arguments become a query."""

from __future__ import annotations

import datetime
from collections.abc import Callable, Iterable, Sequence
from typing import TYPE_CHECKING, Any, TypeAlias, TypeVar

from panelvol.errors import NotFoundError
from panelvol.panel.queries import Query

if TYPE_CHECKING:
    import pandas as pd

Day: TypeAlias = datetime.date | str | int | None
Names: TypeAlias = str | Iterable[str]
_Query = TypeVar("_Query", bound=Query)
# More might not fit in a URL.
NAMES_PER_QUERY = 50


def ask(query: type[_Query], **given: Any) -> _Query:
    return query.parse({name: value for name, value in given.items() if value is not None})


def as_list(series: Names) -> list[str]:
    return [series] if isinstance(series, str) else list(series)


def rows_for(
    series: Names | None, answer: Callable[[list[str] | None], pd.DataFrame]
) -> pd.DataFrame:
    """For many names, ask for every series and keep the named ones."""
    if series is None:
        return answer(None)
    if 0 < len(names := as_list(series)) <= NAMES_PER_QUERY:
        return answer(names)
    frame = answer(None).set_index("series")
    if unknown := [name for name in names if name not in frame.index]:
        # This is refused with the reason, unless the series has only just arrived.
        answer(unknown[:NAMES_PER_QUERY])
        raise NotFoundError(f"the panel had no series {unknown[0]!r}; ask again", field="series")
    return frame.loc[names].reset_index()


def stacked(
    questions: Sequence[Any], answer: Callable[..., pd.DataFrame], t: int | None, date: Day
) -> pd.DataFrame:
    """The answers under one another. All are for the first one's day, though another may arrive."""
    import pandas as pd

    first = answer(questions[0], t=t, date=date)
    rest = [answer(question, t=first.attrs["t"]) for question in questions[1:]]
    frame = pd.concat([first, *rest], ignore_index=True)
    frame.attrs = first.attrs
    return frame
