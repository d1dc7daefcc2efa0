"""One series over a run of days: how its returns change when its closes do.

A *link* joins two neighbouring quotes. Its *adjustment* is what its return holds beyond the log of
the two closes' ratio: a split, or a dividend by which the vendor restated the earlier close.

Two closes of one request always give the return between them. Where a request meets closes that it
does not name, its prices may be on another *basis* than the stored ones, as they are after a
restatement. Only what is left once the basis is taken out is a correction.
"""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import NamedTuple, TypeAlias

import numpy as np
from numpy.typing import NDArray

from panelvol.data.observations import ROUNDING, ZERO_RETURN
from panelvol.numerics.arrays import Floats, Ints

Mask: TypeAlias = NDArray[np.bool_]

# Closes that are worked out from thousands of returns are right to a hundredth of this.
NOISE = 1e-11
# No dividend is mistaken for the undoing of a move this large, nor a wrong price for such a split.
_LARGE_MOVE, _LARGE_SPLIT = 0.05, 0.4


class Rows(NamedTuple):
    """Each day's row number before and after a change that may insert or remove days."""

    before: Ints
    after: Ints
    max_gap: int


def with_split(plain: Floats, split: Floats, expected: Floats | float = 0.0) -> Floats:
    """The return between two prices of one file, which may or may not be adjusted for a split."""
    return np.where(abs(plain + split - expected) < abs(plain - expected), plain + split, plain)


def differ(ours: Floats, theirs: Floats, tolerance: float) -> Mask:
    return (abs(ours - theirs) > tolerance) | (np.isnan(ours) != np.isnan(theirs))


@dataclass(frozen=True)
class Track:
    """Each array has a value or NaN for each day. The first day's return is never changed."""

    returns: Floats
    closes: Floats
    # The log of all split ratios up to each day, and then up to any day at all.
    splits: Floats

    @property
    def is_quoted(self) -> Mask:
        return ~(np.isnan(self.returns) & np.isnan(self.closes))

    def marks(self) -> Ints:
        """The days whose closes the later ones and the returns do not give."""
        at = np.flatnonzero(self.is_quoted)
        returns, closes = self.returns[at], self.closes[at]
        is_needed = np.isnan(returns)
        is_needed[:-1] |= ~(abs(returns[1:] - np.log(closes[1:] / closes[:-1])) <= NOISE)
        is_needed[-1:] = True
        return at[is_needed & ~np.isnan(closes)]

    def corrected(self, sent: Floats, erased: Mask, rows: Rows, goes_on: bool = False) -> Track:
        """With the `sent` closes, and without the `erased`. `goes_on` if later ones came too."""
        known = self._completed(sent)
        basis, first = known._bases(sent), known._shared(sent)[:1]
        if len(first):
            basis = known._bases_of_correction(sent, basis, goes_on)
        rebased = sent * np.exp(-basis)
        closes = np.where(np.isnan(sent), self.closes, sent)
        # Then a later correction of the first close is still seen as one.
        closes[first] = np.where(np.isnan(self.closes[first]), sent[first], rebased[first])
        closes[erased] = np.nan
        return Track(known._linked(sent, rebased, erased, rows), closes, self.splits)

    def filled(self, sent: Floats, rows: Rows) -> Track:
        """With those of the `sent` closes that change no close or return that it holds."""
        is_held, nothing = ~np.isnan(self.returns), np.zeros(len(sent), bool)
        if not (~np.isnan(sent) & (np.isnan(self.closes) | ~is_held)).any():
            return self

        def linked(sent: Floats) -> Floats:
            known = self._completed(sent)
            return known._linked(sent, sent * np.exp(-known._bases(sent)), nothing, rows)

        # A close in the middle of a stored return would count part of that move twice.
        is_upset = is_held & differ(linked(sent), self.returns, ROUNDING)
        quotes = np.flatnonzero(self.is_quoted)
        following = np.append(is_upset[quotes], False)[np.searchsorted(quotes, range(len(sent)))]
        sent = np.where(following & ~self.is_quoted, np.nan, sent)
        closes = np.where(np.isnan(self.closes), sent, self.closes)
        return Track(np.where(is_held, self.returns, linked(sent)), closes, self.splits)

    def _shared(self, sent: Floats) -> Ints:
        return np.flatnonzero(~np.isnan(sent) & ~np.isnan(self.closes))

    def _completed(self, sent: Floats) -> Track:
        """With the closes that the panel was never told, as far as the sent ones imply them."""
        returns, closes = self.returns, self.closes.copy()
        at = np.flatnonzero(self.is_quoted)
        if np.isnan(closes[at]).any():
            for run in np.split(at, np.flatnonzero(np.isnan(returns[at]))):
                path = np.nancumsum(returns[run])
                offsets = (np.log(sent[run]) - path)[~np.isnan(sent[run])]
                if len(offsets) and np.isnan(closes[run]).all():
                    offset = np.median(offsets) if len(offsets) > 2 else offsets[0]
                    closes[run] = np.exp(np.clip(path + offset, -300, 300))
        # The first return began at some earlier quote, if the request does not say which.
        if len(at) and at[0] and np.isnan(sent[: at[0]]).all():
            closes[at[0] - 1] = closes[at[0]] * np.exp(-np.clip(returns[at[0]], -300, 300))
        return replace(self, closes=closes)

    def _adjustments(self) -> Floats:
        """Their sum up to each day."""
        at = np.flatnonzero(self.is_quoted)
        plain = np.log(self.closes[at[1:]] / self.closes[at[:-1]])
        unexplained, steps = (
            self.returns[at[1:]] - plain - np.diff(self.splits[at]),
            0 * self.splits,
        )
        steps[at[1:]] = np.where(abs(unexplained) > NOISE, unexplained, 0)
        return (self.splits + np.cumsum(steps))[:-1]

    def _between(self, sent: Floats, early: Ints, late: Ints) -> tuple[Floats, Floats]:
        """The returns between pairs of days, by the sent closes and by the stored ones."""
        adjustments, splits = self._adjustments(), self.splits[late] - self.splits[early]
        stored = np.log(self.closes[late] / self.closes[early])
        stored += adjustments[late] - adjustments[early]
        return with_split(np.log(sent[late] / sent[early]), splits, np.nan_to_num(stored)), stored

    def _bases(self, sent: Floats) -> Floats:
        """The log of a sent close over the stored one, from the last day that has both."""
        shared = self._shared(sent)
        if not len(shared):
            return np.zeros(len(sent))
        nearest = np.maximum(np.searchsorted(shared, range(len(sent)), "right") - 1, 0)
        return np.log(sent[shared] / self.closes[shared])[nearest]

    def _bases_of_correction(self, sent: Floats, offsets: Floats, goes_on: bool) -> Floats:
        """Less what, at either end of the sent closes, is a correction and no restatement."""
        shared = self._shared(sent)
        first, last = shared[0], shared[-1]
        moved = np.subtract(*self._between(sent, shared[:-1], shared[1:]))
        start = offsets[first]
        if len(shared) > 1:
            start = 0.0 if abs(moved[0]) > abs(start) / 2 else start
        elif goes_on or np.count_nonzero(~np.isnan(sent)) > 1:
            stored = self.returns[first]
            is_undone = abs(stored) > _LARGE_MOVE and abs(stored + start) < abs(stored) / 2
            start = 0.0 if is_undone else start
        else:
            later = self.splits[-1] - self.splits[first]
            is_split = abs(later) > _LARGE_SPLIT and abs(abs(start / later) - 1) < 0.3
            start = np.copysign(later, start) if is_split else 0.0
        shift = min(offsets[first] - start + moved.sum(), offsets[last], key=abs)
        bases = offsets.copy()
        bases[last:], bases[: first + 1] = offsets[last] - shift, start
        return bases

    def _linked(self, sent: Floats, rebased: Floats, erased: Mask, rows: Rows) -> Floats:
        """The returns, given the sent closes both as they came and on the stored ones' basis."""
        is_sent, adjustments = ~np.isnan(sent), self._adjustments()
        at = np.flatnonzero((self.is_quoted | is_sent) & ~erased)
        early, late = at[:-1], at[1:]
        closes, stored = np.where(is_sent, rebased, self.closes), self.returns[late]
        plain = np.log(closes[late] / closes[early])
        # An adjustment that the new close does away with stood in for this very correction.
        adjusted = plain + adjustments[late] - adjustments[early]
        met = np.where(abs(plain - stored) <= NOISE, stored, adjusted)
        met[abs(met) < ZERO_RETURN] = 0
        is_inner = is_sent[early] & is_sent[late]
        found = np.where(is_inner, self._between(sent, early, late)[0], met)

        was, now = (numbers[late] - numbers[early] - 1 for numbers in (rows.before, rows.after))
        lost = np.cumsum(erased & self.is_quoted)
        is_same = ~is_inner & (lost[late] == lost[early])
        is_untouched = is_same & (was == now) & ~is_sent[early] & ~is_sent[late]
        # A stored return over a long gap has a start that the panel does not know.
        is_exempt = is_same & (was > rows.max_gap) & ~np.isnan(stored)
        is_kept = is_untouched | np.isnan(found)
        found[(now > rows.max_gap) & ~is_exempt] = np.nan
        is_kept |= abs(found - stored) <= NOISE
        returns = self.returns.copy()
        returns[late] = np.where(is_kept, stored, found)
        returns[erased] = np.nan
        if len(at) and lost[at[0]] and not np.isnan(closes[at[0]]):
            returns[at[0]] = np.nan
        return returns
