"""Decode a long table, which names its columns of series and of time in the query."""

from typing import TYPE_CHECKING

from panelvol.api.protocol import Limits
from panelvol.errors import InvalidInputError
from panelvol.panel.documents import PanelInfo
from panelvol.panel.frames import observations_of
from panelvol.panel.observations import Observations, Variables
from panelvol_service.admission import check_shape, enforce
from panelvol_service.http.posting import LongTable, PostQuery

if TYPE_CHECKING:
    import pandas as pd


def frame_from_json(body: LongTable, limits: Limits) -> "pd.DataFrame":
    import pandas as pd

    if isinstance(rows := body.table, list):
        cells = len(rows) * len({name for row in rows for name in row})
        enforce(limits, "max_request_cells", cells, "rows × columns", "split the request")
    elif len(set(map(len, rows.values()))) > 1:
        raise InvalidInputError(
            "the table's columns differ in length; use null for a missing value", field="table"
        )
    return pd.DataFrame(rows)


def observations_from_long(
    table: "pd.DataFrame", query: PostQuery, info: PanelInfo, limits: Limits
) -> Observations:
    variables = Variables(info.observed, info.inputs)

    def check_size(periods: int, series: int) -> None:
        check_shape(limits, periods, series, 1 + len(variables.beside))

    kind, series = query.kind or info.takes, query.series or "series"
    return observations_of(table, kind, lambda: info, variables, series, query.time, check_size)
