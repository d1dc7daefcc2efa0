"""How a method's arguments become a query."""

from __future__ import annotations

import datetime
from collections.abc import Callable, Iterable, Sequence
from typing import TYPE_CHECKING, Any, TypeAlias, TypeVar

from panelvol.panel.queries import Query

if TYPE_CHECKING:
    import pandas as pd

Day: TypeAlias = datetime.date | str | int | None
Names: TypeAlias = str | Iterable[str]
_Query = TypeVar("_Query", bound=Query)
# More might not fit in a URL.
_NAMES_PER_QUERY = 50


def ask(query: type[_Query], **given: Any) -> _Query:
    return query.parse({name: value for name, value in given.items() if value is not None})


def as_list(series: Names) -> list[str]:
    return [series] if isinstance(series, str) else list(series)


def batches(names: list[str]) -> list[list[str]]:
    return [names[at : at + _NAMES_PER_QUERY] for at in range(0, len(names), _NAMES_PER_QUERY)]


def rows_for(
    answer: Callable[[Query], pd.DataFrame], query: type[Query], series: Names | None, **given: Any
) -> pd.DataFrame:
    """For many names, ask for every series and keep the named ones."""
    import pandas as pd

    names = None if series is None else as_list(series)
    if names is None or 0 < len(names) <= _NAMES_PER_QUERY:
        return answer(ask(query, series=names, **given))
    whole = answer(ask(query, **given))
    # A name with no row is refused with the reason, unless the panel knows it.
    absent = sorted(set(names).difference(whole["series"].tolist()))
    given |= {"t": whole.attrs["t"] or None, "date": None}
    rest = [answer(ask(query, series=some, **given)) for some in batches(absent)]
    frame = pd.concat([whole, *filter(len, rest)]).set_index("series")
    frame.attrs = whole.attrs
    return frame.loc[[name for name in names if name in frame.index]].reset_index()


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
