"""The names in a panel."""

import numpy as np

from panelvol.panel import Panel
from panelvol.queries import SeriesQuery
from panelvol.summaries.posterior import day_facts
from panelvol.table import Table


def series_table(panel: Panel, query: SeriesQuery) -> Table:
    t = panel.resolve(query.t, query.date)
    history, wanted = panel.ledger.history, query.search.casefold()
    # With no day named, series that have only pending days count too.
    known = history.series_at(t if query.t or query.date else history.days)
    found = [i for i, name in enumerate(history.series[:known]) if wanted in name.casefold()]
    page = np.array(found[query.offset : query.offset + query.limit], np.int64)
    scored_at = history.scored_at[page]
    return Table(
        "series",
        {
            "series": [history.series[position] for position in page],
            "block": page // panel.ledger.settings.block_size,
            "first_date": history.dates[history.joined_at[page] - 1],
            "scored": (scored_at > 0) & (scored_at <= t),
        },
        day_facts(panel, t) | {"total": len(found), "offset": query.offset, "limit": query.limit},
    )
