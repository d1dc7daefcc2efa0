"""Notice values that are probably not what the panel takes them for."""

import numpy as np

from panelvol.numerics.arrays import Floats
from panelvol.panel.history import History
from panelvol.panel.observations import Kind

# The typical stock moves 1% a day, and moved about 10% on the worst days on record.
_LARGEST_TYPICAL_RETURN = 0.2
_SAMPLE_SIDE = 64
_RECENT_DAYS, _SAMPLED_SERIES = 8, 63


def unit_warnings(values: Floats, kind: Kind) -> list[str]:
    """Judged on an even sample of `values: (days, series)`."""
    if kind != "returns":
        return []
    days, series = (1 + size // _SAMPLE_SIDE for size in values.shape)
    sample = values[::days, ::series] if len(values) > 1 else values
    sample = sample[np.abs(sample) > 0]
    if not len(sample):
        return []
    typical = float(np.median(np.abs(sample)))
    if typical <= _LARGEST_TYPICAL_RETURN:
        return []
    if sample.min() > 0 and typical > 0.9:
        return [
            f"the returns look like prices: all are positive, typically {typical:.4g}. EVERY RISK "
            'FIGURE FROM THEM IS WRONG; give them as kind="prices"'
        ]
    return [
        f"the returns look like percentages: the typical one is {typical:.3g} in size. If so, "
        "EVERY RISK FIGURE FROM THEM IS WRONG; give log returns as fractions, 0.01 for 1%"
    ]


def recent_unit_warnings(history: History, t: int) -> list[str]:
    series = history.series_at(t)
    columns = np.arange(0, series, 1 + series // _SAMPLED_SERIES)
    return unit_warnings(history.read(max(t - _RECENT_DAYS, 0), t, columns), history.kind)
