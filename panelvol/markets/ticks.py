"""A panel on each series' own clock, which ticks only on its observations."""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import pairwise
from typing import Self

import numpy as np
from numpy.typing import NDArray

from panelvol.numerics.arrays import Floats, Ints
from panelvol.panel.observations import Kind, is_observed


@dataclass(frozen=True, eq=False)
class Ticks:
    """`values` holds each series' observations in turn, then a NaN for the one still to come."""

    values: Floats
    # Where each series starts in `values`, and where the last one ends.
    starts: Ints
    # `(1 + days, series)`: the observations so far, at each t.
    seen: NDArray[np.int32]

    @classmethod
    def of(cls, values: Floats, kind: Kind = "returns") -> Self:
        """From `values: (days, series)`."""
        observed = is_observed(values, kind)
        seen = np.zeros((1 + len(values), values.shape[1]), np.int32)
        np.cumsum(observed, axis=0, out=seen[1:])
        ends = seen[-1].cumsum(dtype=np.int64)
        packed = np.insert(values.T[observed.T], ends, np.nan)
        return cls(packed, np.append(0, ends + 1 + np.arange(len(ends))), seen)

    def spans(self) -> Iterator[slice]:
        """Each series' part of `values`."""
        return (slice(*ends) for ends in pairwise(self.starts.tolist()))

    def next_after(self, t: int | Ints) -> Ints:
        """The place in `values` of each series' first observation after day t."""
        return self.starts[:-1] + self.seen[t]
