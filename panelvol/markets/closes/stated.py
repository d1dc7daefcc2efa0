"""Actions that a file states beside its closes: by a previous close, or by a factor."""

from dataclasses import replace

import numpy as np

from panelvol.markets.closes.window import TouchedDays
from panelvol.markets.ledger import MarketLedger
from panelvol.markets.returns import includes
from panelvol.numerics.arrays import Floats
from panelvol.panel.observations import Observations


def with_stated(window: TouchedDays, sent: Observations, closes: Floats, actions: Floats) -> Floats:
    """`actions`, with the file's own in place of all but the splits that they leave out."""
    cells = np.ix_(window.dates.searchsorted(sent.dates), np.arange(len(sent.series)))
    plain, split, held = (
        window.returns_of(closes, each)[0][cells]
        for each in (np.zeros(closes.shape), window.splits, actions)
    )
    stated = np.log(sent.values / sent.beside.get("previous", np.nan)) - plain
    for factors in sent.beside.get("factors", np.nan), _factors_since(window, sent):
        stated = np.where(np.isnan(stated), np.log(factors), stated)
    stated += np.where(includes(stated, split - plain), 0, split - plain)
    actions[cells] += np.nan_to_num(plain + stated - held)
    return actions


def remembering_factors(ledger: MarketLedger, sent: Observations) -> MarketLedger:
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


def _factors_since(window: TouchedDays, sent: Observations) -> Floats | float:
    """For a single day: its cumulative factors over those of the last stored closes."""
    if "cumulative" not in sent.beside or len(sent) > 1 or not len(window.lead):
        return np.nan
    dates = window.lead[::-1][(window.before[::-1] > 0).argmax(axis=0)].tolist()
    known = (window.ledger.amendments.factors.get(name, (None, np.nan)) for name in sent.series)
    last = [
        factor if on == date else np.nan for (on, factor), date in zip(known, dates, strict=False)
    ]
    return sent.beside["cumulative"] / last
