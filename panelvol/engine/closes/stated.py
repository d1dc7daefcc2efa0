"""Actions that a file states beside its closes: by a previous close, or by a factor."""

from dataclasses import replace

import numpy as np

from panelvol.data.closes import includes, returns_of
from panelvol.data.observations import Observations
from panelvol.engine.closes.window import Window
from panelvol.engine.ledger import Ledger
from panelvol.numerics.arrays import Floats


def with_stated(window: Window, sent: Observations, closes: Floats, actions: Floats) -> Floats:
    """`actions`, with the file's own in place of all but the splits that they leave out."""
    cells = np.ix_(window.dates.searchsorted(sent.dates), range(len(sent.series)))
    plain, split, held = (
        returns_of(closes, each, window.dates, window.ledger.max_gap)[cells]
        for each in (np.zeros(closes.shape), window.splits, actions)
    )
    stated = np.log(sent.values / sent.beside.get("previous", np.nan)) - plain
    for factors in sent.beside.get("factors", np.nan), _factors_since(window, sent):
        stated = np.where(np.isnan(stated), np.log(factors), stated)
    stated += np.where(includes(stated, split - plain), 0, split - plain)
    actions[cells] += np.nan_to_num(plain + stated - held)
    return actions


def remembering_factors(ledger: Ledger, sent: Observations) -> Ledger:
    """A cumulative factor means something only beside that of the close before."""
    if "cumulative" not in sent.beside:
        return ledger
    factors, given = dict(ledger.amendments.factors), sent.beside["cumulative"]
    for row, column in np.argwhere(given == given).tolist():
        name, date = sent.series[column], sent.dates[row].item()
        if ledger.knows(name) and (name not in factors or factors[name][0] < date):
            factors[name] = date, float(given[row, column])
    if factors == ledger.amendments.factors:
        return ledger
    return replace(ledger, amendments=ledger.amendments.model_copy(update={"factors": factors}))


def _factors_since(window: Window, sent: Observations) -> Floats:
    """On the last day, the cumulative factor over that of the series' last stored close."""
    found, remembered = np.full(sent.values.shape, np.nan), window.ledger.amendments.factors
    if "cumulative" not in sent.beside or not window.held:
        return found
    is_before = (window.closes > 0) & (window.dates[: window.held, None] < sent.dates[-1])
    last = window.dates[window.held - 1 - is_before[::-1].argmax(axis=0)].tolist()
    for column in np.flatnonzero(np.isnan(sent.values[:-1]).all(axis=0)).tolist():
        date, factor = remembered.get(sent.series[column], (None, np.nan))
        if date == last[column]:
            found[-1, column] = sent.beside["cumulative"][-1, column] / factor
    return found
