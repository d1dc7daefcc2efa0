"""The periods after t: their labels, and the inputs that they are to have."""

from typing import Any

import numpy as np

from panelvol.errors import InvalidInputError
from panelvol.models.answers.ensemble import Asked
from panelvol.numerics.arrays import Floats, Ints
from panelvol.panel.codes import CONTEXT_PERIODS, missing_codes
from panelvol.panel.labels import (
    DATES,
    TIMES,
    Labels,
    as_sent,
    from_the_clock,
    labels_from,
    on_the_clock,
    span_of,
)
from panelvol.panel.periods import frequency_of
from panelvol.smcmc.cells import Cells

_LAST_DATE = np.datetime64("9999-12-31")


class Future:
    """Periods that the panel already holds keep their labels and their inputs."""

    def __init__(self, asked: Asked, horizon: int) -> None:
        self._asked, self._history = asked, asked.view.feed.history
        dates, self._zone = self._history.dates, self._history.zone
        setting = asked.view.feed.settings.frequency
        self._frequency = frequency_of(dates, self._zone, None if setting == "rows" else setting)
        self._held = dates[asked.t : asked.t + horizon]
        self.labels = np.append(self._held, self._after(dates, horizon - len(self._held)))
        if self.labels.dtype.kind == "M" and self.labels[-1] > _LAST_DATE:
            raise InvalidInputError("the horizon ends after 9999; shorten it", field="horizon")

    def cells(self, columns: Ints, planned: dict[str, list[Any]]) -> Cells:
        """They have no values."""
        asked, shape = self._asked, (len(self.labels), len(columns))
        inputs = {name: np.full(shape, np.nan) for name in asked.inference.inputs}
        for name, column in inputs.items():
            stop = asked.t + len(self._held)
            column[: len(self._held)] = self._history.read(asked.t, stop, columns, name)
        if planned:
            self._plan(inputs, columns, planned)
        names = asked.names(columns).astype(str)
        for name, column in inputs.items():
            past = self._history.read(max(asked.t - CONTEXT_PERIODS, 0), asked.t, columns, name)
            is_code = missing_codes(np.vstack([past, column]))[len(past) :]
            is_code[is_code] = ~np.isin(column[is_code], past)
            for period, series in np.argwhere(is_code | ~np.isfinite(column))[:1]:
                code = f", as {column[period, series]:g} is a code for a missing value"
                raise InvalidInputError(
                    f"the forecast needs {name} for the series {str(names[series])!r} in "
                    f"{as_sent(self.labels[[period]], self._zone)[0]}"
                    f"{code if is_code[period, series] else ''}; give `inputs`, a table with "
                    f"a row for each series and period ahead, and the columns {', '.join(inputs)}",
                    field="inputs",
                )
        model, nothing = asked.inference.model, np.broadcast_to(np.nan, shape)
        is_one = isinstance(model.observed, str | None)
        y = nothing if is_one else dict.fromkeys(model.observed, nothing)
        times = on_the_clock(self.labels, self._zone)
        return Cells(asked.t, times, names, y, None if model.inputs is None else inputs)

    def _after(self, dates: Labels, count: int) -> Labels:
        frequency, zone = self._frequency, self._zone
        steps = (frequency.length(dates, zone) + np.arange(count)) * frequency.step
        if frequency.unit in ("number", "second"):
            return (dates[:1].astype(np.int64) + steps).astype(dates.dtype)
        clock = on_the_clock(dates, zone)
        later = frequency._later(days := clock.astype(DATES), steps)
        return from_the_clock(later + (clock[0] - days[0]), zone) if dates.dtype == TIMES else later

    def _plan(self, inputs: dict[str, Floats], columns: Ints, given: dict[str, list[Any]]) -> None:
        """Rows of other series or periods are passed over."""
        rows = self._rows(given["time"])
        places = np.full(len(self._history.series) + 1, -1)
        places[columns] = np.arange(len(columns))
        places = places[self._history.columns(list(map(str, given["series"])))]
        is_wanted = (rows >= 0) & (places >= 0)
        cells, counts = np.unique((rows * len(columns) + places)[is_wanted], return_counts=True)
        for period, series in (divmod(cell, len(columns)) for cell in cells[counts > 1][:1]):
            raise InvalidInputError(
                f"the inputs have several rows for the series "
                f"{self._history.series[columns[series]]!r} in "
                f"{as_sent(self.labels[[period]], self._zone)[0]}; keep one",
                field="inputs",
            )
        for name in inputs.keys() & given.keys():
            try:
                values = np.array(given[name], np.float64)
            except (ValueError, OverflowError):
                raise InvalidInputError(
                    f"the input {name} must hold numbers; correct it", field="inputs"
                ) from None
            inputs[name][rows[is_wanted], places[is_wanted]] = values[is_wanted]

    def _rows(self, times: list[Any]) -> Ints:
        """Each one's period ahead, or -1."""
        distinct = list(dict.fromkeys(times))
        sent = as_sent(*labels_from(distinct))
        labels = np.array([span_of(label, self.labels, self._zone)[0] for label in sent])
        ours, theirs = (self._frequency.periods(each, self._zone) for each in (self.labels, labels))
        ahead = {period: row for row, period in enumerate(ours.tolist())}
        rows = dict(zip(distinct, (ahead.get(each, -1) for each in theirs.tolist()), strict=True))
        return np.array([rows[time] for time in times], np.int64)


def planned_series(planned: dict[str, list[Any]]) -> list[str]:
    if not planned:
        return []
    lengths = {len(column) for column in planned.values()}
    if len(lengths) > 1 or not (planned.get("series") and planned.get("time")):
        raise InvalidInputError(
            "inputs must have the columns series and time, and all of one length, with a row for "
            "each series and period ahead",
            field="inputs",
        )
    return list(map(str, planned["series"]))
