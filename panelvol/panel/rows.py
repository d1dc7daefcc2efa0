"""Tell one day's row of a frame from one series' column. Both are a pandas Series."""

from __future__ import annotations

import datetime
import re
from typing import TYPE_CHECKING

import numpy as np

from panelvol.errors import InvalidInputError

if TYPE_CHECKING:
    import pandas as pd

_ISO_DATE = re.compile(r"\d{4}-\d\d-\d\d")


def as_days(given: pd.DataFrame | pd.Series) -> pd.DataFrame | pd.Series:
    """A row, such as `frame.iloc[-1]`, becomes a frame of one day. All else stays as it is."""
    import pandas as pd

    def is_date(label: object) -> bool:
        if isinstance(label, str):
            return bool(_ISO_DATE.match(label))
        return isinstance(label, datetime.date | np.datetime64 | pd.Period)

    if not isinstance(given, pd.Series) or given.empty or is_date(given.index[0]):
        return given
    if is_date(given.name):
        return given.to_frame().T
    if isinstance(given.index[0], str) and given.index[0][:1].isalpha():
        raise InvalidInputError(
            "this Series is indexed by names, so it is one day's row, but it has no date; "
            'give it one, as in row.rename("2024-03-01")',
            field="dates",
        )
    return given
