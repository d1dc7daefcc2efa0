"""Columns that restate a close's moves, and so show where it was not adjusted.

A previous close, a return, a change, a factor or an adjusted close each imply a return. Such a
column agrees with the close on nearly every row. Where it does not, it has allowed for a split or
a dividend, if it takes away a jump or adds a yield; if it does the opposite, it is the raw one.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import TypeAlias

import numpy as np

from panelvol.numerics.arrays import Floats, Ints
from panelvol_readers.panels.layout.behaviour import SeriesRows, is_size, logs_of, tick
from panelvol_readers.panels.quotes import LARGE_ADJUSTMENT, LEAST_ADJUSTMENT, Stated, Term

# From a column, its previous value and the close to a log return, and that return's change for
# each unit of the column.
_Form: TypeAlias = Callable[[Floats, Floats, Floats], tuple[Floats, Floats | float]]

MULTIPLE, OFFSET, PREVIOUS = "multiple of the close", "close less dividends", "previous close"
_FORMS: list[tuple[str, _Form]] = [
    (PREVIOUS, lambda x, _, close: (np.log(close / x), 0)),
    ("change", lambda x, _, close: (np.log(close / (close - x)), 0)),
    ("return", lambda x, *_: (np.log1p(x), 0.51)),
    ("return", lambda x, *_: (np.log1p(x / 100), 0.0051)),
    ("return", lambda x, *_: (x, 0.51)),
    ("return", lambda x, *_: (x / 100, 0.0051)),
    ("return", lambda x, *_: (np.log(x), 0.51)),
    (MULTIPLE, lambda x, before, _: (np.log(x / before), 1.01 / np.fmin(x, before))),
    (OFFSET, lambda x, before, close: (np.log(close / (close - x + before)), 1.01 / close)),
]
# Agreement on fewer moves than this shows nothing.
FEWEST_MOVES = 4
_SAMPLE_ROWS = 2000
_LEAST_YIELD = 1e-3


@dataclass(frozen=True)
class Restatement:
    """The `returns` that a column implies. They overrule the close's at `events`."""

    role: str
    returns: Floats
    events: np.ndarray
    differences: int = 0
    is_precise: bool = False
    is_raw: bool = False


class Moves:
    """The log returns of a close, over the rows of `track` that have one."""

    def __init__(self, numbers: Floats, track: SeriesRows) -> None:
        is_quoted = numbers[track.rows] > 0
        self.track = track if is_quoted.all() else track.where(is_quoted)
        self.close = numbers[self.track.rows]
        self.returns = np.log(self.close / self.track.before(self.close))

    @cached_property
    def rounding(self) -> Floats:
        return 1.01 * tick(self.close) / np.fmin(self.close, self.track.before(self.close))

    def restatement(self, numbers: Floats, is_named: bool = False) -> Restatement | None:
        """What a column says of these moves, if anything. `is_named` is for "adj" and the like."""
        x = numbers[self.track.rows]
        if not len(x) or (x == x[0]).all():
            return None
        with np.errstate(all="ignore"):
            return self._fitting_form(x, is_named) or self._factor(x, is_named)

    def stating(
        self, label: str, names: list[str], numbers: Floats, rows: np.ndarray, term: Term = "return"
    ) -> Stated:
        """What a column states on some of these rows."""
        track, is_sure = self.track.where(rows), ~self.track.is_first[rows]
        return Stated(label, names, track.codes, track.days, numbers[rows], is_sure, term)

    def undone_by(self, restated: Restatement) -> Ints:
        """The rows of the jumps that a column would take away."""
        gains, sizes = np.abs(restated.returns - self.returns), np.abs(restated.returns)
        return np.flatnonzero((gains > np.fmax(2.5 * sizes, 0.09)) & (sizes < np.abs(self.returns)))

    def is_stretched(self, numbers: Floats) -> bool:
        """Whether a column magnifies, or damps, both rises and falls, as adding a sum does."""
        x = numbers[self.track.rows]
        x = np.where(x > 0, x, np.nan)
        before = self.track.before(x)
        gains = np.log(x / before) - self.returns
        if np.count_nonzero(np.abs(gains) > LEAST_ADJUSTMENT) < 2 * FEWEST_MOVES:
            return False
        room = LEAST_ADJUSTMENT + self.rounding + 1.01 * tick(x) / np.fmin(x, before)
        is_apart = (np.abs(gains) > room) & (np.abs(gains) < 50 * np.abs(self.returns))
        rises, falls = (np.sign(gains[is_apart & (way * self.returns > 0)]) for way in (1, -1))
        is_shown = min(len(rises), len(falls)) >= FEWEST_MOVES
        return is_shown and abs(rises.mean() - falls.mean()) > 1.4

    def _fitting_form(self, x: Floats, is_named: bool) -> Restatement | None:
        before, unit = self.track.before(x), tick(x)
        rows = np.flatnonzero((np.abs(self.returns) > 2 * LEAST_ADJUSTMENT) & ~np.isnan(x))
        rows = rows[:: len(rows) // _SAMPLE_ROWS + 1]
        own = self.returns[rows]
        fits: list[tuple[float, int, bool, str, _Form]] = []
        for role, form in _FORMS if len(rows) >= FEWEST_MOVES else ():
            stated, slope = form(x[rows], before[rows], self.close[rows])
            misses = np.nan_to_num(np.abs(stated - own), nan=np.inf)
            for is_rounded in (False, True) if (misses < np.abs(own) / 2).mean() > 0.5 else ():
                room = LEAST_ADJUSTMENT + unit * slope + is_rounded * self.rounding[rows]
                agrees = (misses <= room)[np.abs(own) > 2 * room]
                # Monthly rows may have a dividend in every third, but an open is often no gap.
                least = 0.6 if self.track.spacing > 5 else 0.75
                least = least if is_rounded and role != PREVIOUS else 0.85
                share = (agrees.sum() + 1) / (len(agrees) + 0.5)
                if len(agrees) >= FEWEST_MOVES and share >= least:
                    miss = np.fmin(misses, 10 * LEAST_ADJUSTMENT).mean()
                    fits.append((miss, len(fits), is_rounded, role, form))
                    break
        if not fits:
            return None
        *_, is_rounded, role, form = min(fits)
        stated, slope = form(x, before, self.close)
        is_padding = (self.returns == 0) & (x == before)
        stated = np.where(np.isfinite(stated) & ~is_padding, stated, np.nan)
        room = LEAST_ADJUSTMENT + unit * slope + is_rounded * self.rounding
        differs = np.abs(stated - self.returns) > room
        if role == MULTIPLE:
            events = self._implied(stated, differs, x / self.close, is_named, is_close=True)
        else:
            is_reworked = role == "return" and self._is_reworked(stated, differs)
            events = self._stated(stated, differs & (not is_reworked))
        is_close = role == MULTIPLE and (is_named or self._is_anchored(x / self.close))
        is_fine = np.nanmedian(unit * slope) < (1e-3 if is_close else 1e-5)
        is_precise = bool(is_fine and (events == differs).all())
        is_raw = self._evidence(stated, differs) < -3
        return Restatement(role, stated, events, int(differs.sum()), is_precise, is_raw)

    def _factor(self, x: Floats, is_named: bool) -> Restatement | None:
        """A level that steps at each event, or a split's ratio on its day or the eve of it."""
        if (x < 0).any():
            return None
        logs = logs_of(x)
        before, is_near = self.track.before(logs), np.abs(logs - np.log(self.close)) < 0.15
        doubted = None
        for role, steps in (
            ("split ratio", logs),
            ("factor", logs - before),
            ("split ratio", before),
        ):
            differs = (np.abs(steps) > LEAST_ADJUSTMENT) & ~self.track.is_first
            # A level stands still only where it is given. An empty ratio is no split.
            rows = np.count_nonzero(~np.isnan(steps)) if role == "factor" else len(steps)
            if not 0 < differs.sum() <= 0.35 * rows:
                continue
            # A year's low also steps as the price falls, but to where the price is.
            if not is_named and 2 * is_near[differs].sum() > differs.sum():
                continue
            for stated in self.returns + steps, self.returns - steps:
                events = self._implied(stated, differs, x if role == "factor" else None, is_named)
                restated = Restatement(role, stated, events, int(differs.sum()))
                if events.any():
                    return restated
                if role == "factor" and len(self.undone_by(restated)):
                    doubted = replace(restated, role="unused")
        return doubted

    def _stated(self, stated: Floats, differs: np.ndarray) -> np.ndarray:
        """Small differences of either sign are missing rows or slips, and not dividends."""
        is_large = differs & (np.abs(stated - self.returns) > LARGE_ADJUSTMENT)
        if self._evidence(stated, is_large) < -3:
            return np.zeros_like(differs)
        is_small = differs & ~is_large
        is_calmer = np.abs(stated) < np.abs(self.returns)
        is_payout = (stated > self.returns) & self.track.is_next
        return (is_large & (is_calmer | is_payout)) | (
            is_small & self._are_yields(stated, is_small)
        )

    def _is_reworked(self, stated: Floats, differs: np.ndarray) -> bool:
        """Whether a column differs by being winsorised, unsigned, or a strategy's that sat out."""
        if not differs.any():
            return False
        own, theirs = self.returns[differs], stated[differs].round(9)
        least, most = np.round([np.nanmin(stated), np.nanmax(stated)], 9)
        size = np.abs(theirs - own).max()
        is_clipped = (((theirs == least) & (own < least)) | ((theirs == most) & (own > most))).all()
        is_bound = is_clipped and (size < LARGE_ADJUSTMENT or len(np.unique(theirs)) < len(theirs))
        return bool(
            is_bound or (size < 0.25 and not theirs.any()) or (least >= 0 and (own < 0).all())
        )

    def _implied(
        self,
        stated: Floats,
        differs: np.ndarray,
        scale: Floats | None,
        is_named: bool,
        is_close: bool = False,
    ) -> np.ndarray:
        """Shares in issue and earnings step too, so the close must be seen to step with them."""
        gains = stated - self.returns
        is_large = differs & (np.abs(gains) > LARGE_ADJUSTMENT / 2)
        is_calmer = (np.abs(stated) < np.abs(self.returns)) | (is_named & (np.abs(gains) < 0.15))
        # Nobody merges fewer than two shares into one.
        is_mirrored = is_large & is_calmer & ((gains > 0) | (gains < -0.6))
        is_sure = is_named or (is_close and scale is not None and self._is_anchored(scale))
        if not is_sure and scale is not None:
            if _follows_the_price(gains[differs], self.returns[differs]):
                return np.zeros_like(differs)
            is_mirrored &= _are_share_ratios(gains) | self._is_anchored(scale)
        is_borne_out = is_mirrored.sum() >= 0.7 * is_large.sum()
        evidence = self._evidence(stated, differs)
        if not (is_borne_out or evidence > 20) or (
            not is_sure and self._is_reworked(stated, differs)
        ):
            return np.zeros_like(differs)
        if is_borne_out and scale is not None and self._are_yields(stated, differs & ~is_large):
            least = -3 if is_sure else 0 if self._is_anchored(scale) else 5
            if evidence > least and (is_sure or not is_size(scale)):
                return differs
        is_split = is_mirrored & (np.abs(gains) > np.fmax(2.5 * np.abs(stated), 0.09))
        return is_split & (evidence > 4)

    def _is_anchored(self, scale: Floats) -> bool:
        """An adjustment leaves a series' first or last price as it is."""
        ends = self.track.is_first, self.track.is_last
        return any((np.abs(scale[end] - 1) < 1e-4).mean() > 0.5 for end in ends)

    def _are_yields(self, stated: Floats, rows: np.ndarray) -> bool:
        """Dividends add to a return, by more than a bid's bounce, and need no missing row."""
        gains = (stated - self.returns)[rows]
        is_shown = not rows.any() or (gains[self.track.is_next[rows]] > _LEAST_YIELD).any()
        is_rare = len(gains) <= 2 + 0.1 * self.track.spacing * len(rows)
        return bool(is_shown and is_rare and (gains > 0).sum() >= 0.8 * len(gains))

    def _evidence(self, stated: Floats, rows: np.ndarray) -> float:
        """The log likelihood ratio of the stated returns to the close's, as Student's t with 4."""
        if not rows.any():
            return 0.0
        sizes = np.abs(self.returns)
        scale = 2.7 * np.median(sizes[sizes > 0]) if (sizes > 0).any() else 0.01
        own, other = (np.log1p((r[rows] / scale) ** 2) for r in (self.returns, stated))
        return float(2.5 * (own - other).sum())


def _follows_the_price(gains: Floats, returns: Floats) -> bool:
    """A rounded ratio of the price seems to stand still, but steps both ways as the price does."""
    gains, returns = gains[np.abs(gains) < 0.6], returns[np.abs(gains) < 0.6]
    is_both_ways = len(gains) > 2 and gains.min() < 0 < gains.max()
    return bool(is_both_ways and np.mean(gains * returns < 0) >= 0.9)


def _are_share_ratios(gains: Floats) -> np.ndarray:
    """Shares are split by simple fractions, while earnings may fall by any share on a bad day."""
    ratios = np.exp(np.abs(gains))
    misses = [np.abs(ratios - np.round(ratios * parts) / parts) for parts in (20, 3)]
    return (ratios > 1.45) | (np.fmin(*misses) < 0.002)
