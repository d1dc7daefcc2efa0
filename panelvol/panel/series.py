"""The names in a panel."""

from typing import Any

import numpy as np

from panelvol.panel.queries import SeriesQuery
from panelvol.panel.view import Computed, View
from panelvol.tables.table import Table


def series_table(view: View[Computed, Any], query: SeriesQuery) -> Table:
    t = view.resolve(query.t, query.date)
    history, wanted = view.feed.history, query.search.casefold()
    # With no day named, series that have only pending days count too.
    known = history.series_at(t if query.t or query.date is not None else history.days)
    found = [i for i, name in enumerate(history.series[:known]) if wanted in name.casefold()]
    page = np.array(found[query.offset : query.offset + query.limit], np.int64)
    scored_at = history.scored_at[page]
    return Table(
        "series",
        {
            "series": [history.series[position] for position in page],
            "block": page // view.feed.settings.block_size,
            "first_date": history.labels(history.joined_at[page] - 1),
            "scored": (scored_at > 0) & (scored_at <= t),
        },
        view.facts(t) | {"total": len(found), "offset": query.offset, "limit": query.limit},
    )
