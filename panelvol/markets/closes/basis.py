"""Put one series' sent closes on the basis of the stored ones.

Stored closes are raw as far as splits are on record, so a file that is adjusted for one has that
undone. What still differs is a *restatement*, which scales a run of closes alike and changes no
return, or else a correction. Either way, two closes of one request give the return between them.
"""

from typing import NamedTuple

import numpy as np

from panelvol.markets.returns import NOISE, Mask
from panelvol.numerics.arrays import Floats, Ints

# No dividend is mistaken for the undoing of a move this large, nor a day's move for such a split.
_LARGE_MOVE, LARGE_SPLIT = 0.05, 0.4
# One wrong close does not move the median of so many.
_NEIGHBOURS = 3


class StoredSeries(NamedTuple):
    """What a panel holds of one series, by day. `splits` ends with those after the last day."""

    closes: Floats
    returns: Floats
    splits: Floats
    others: Floats


def rebased(stored: StoredSeries, sent: Floats, adjusted: bool | None) -> tuple[Floats, Floats]:
    """The closes to store, and the series' actions other than splits once they are."""
    at, splits = np.flatnonzero(sent == sent), np.cumsum(stored.splits)
    closes, others = _raw(stored, sent, at, splits, adjusted), stored.others.copy()
    # Between its own closes the file has the last word, unless it plainly lacks a known action.
    moves = np.log(closes[at[1:]] / closes[at[:-1]]) + np.diff(splits[at])
    known = np.diff(np.cumsum(others)[at])
    dropped = np.where(_is_unmistakable(moves + known, -known), 0, known)

    offsets = np.log(closes[at] / stored.closes[at])
    shared, bases, start = np.flatnonzero(offsets == offsets), np.zeros(len(at)), 0.0
    if len(shared) and adjusted is not False:
        # By how much the file would change each return between days that both have.
        changes = np.diff((offsets - np.append(0, np.cumsum(dropped)))[shared])
        start, end = _bases(offsets[shared], changes, stored.returns[at[shared[0]]], len(at))
        bases[:] = end
        if start == offsets[shared[0]] and np.all(abs(changes) <= NOISE):
            bases = offsets[shared][np.maximum(shared.searchsorted(range(len(at)), "right") - 1, 0)]
        # New closes are stored as they came, so that the next night's go on from them.
        bases[at > np.flatnonzero(stored.closes == stored.closes)[-1]] = 0
    closes[at] *= np.exp(-bases)
    others[at] += np.append(bases[0] - start, np.diff(bases) - dropped)

    # An action that the last close does away with stood in for this very correction.
    for after in np.flatnonzero(stored.closes[at[-1] + 1 :] > 0)[:1] + at[-1] + 1:
        move = np.log(stored.closes[after] / closes[at[-1]]) + splits[after] - splits[at[-1]]
        if abs(move - stored.returns[after]) <= NOISE:
            others[after] = 0
    return closes, others


def _raw(
    stored: StoredSeries, sent: Floats, at: Ints, splits: Floats, adjusted: bool | None
) -> Floats:
    """With the file's adjustment for each recorded split undone, from the latest back."""
    closes, ends = sent.copy(), np.append(at, len(sent))
    for link in np.flatnonzero(np.diff(splits[ends]))[::-1].tolist():
        early, late = ends[link : link + 2].tolist()
        if _is_adjusted(stored, closes, splits, early, late) if adjusted is None else adjusted:
            closes[:late] *= np.exp(splits[late] - splits[early])
    return closes


def _is_adjusted(stored: StoredSeries, sent: Floats, splits: Floats, early: int, late: int) -> bool:
    """For the splits between two of its closes. `late` lies past the end if none follows them."""
    offsets, split = np.log(sent / stored.closes), splits[late] - splits[early]
    shared = np.flatnonzero(offsets == offsets)
    before, after = shared[shared <= early][-_NEIGHBOURS:], shared[shared >= late][:_NEIGHBOURS]
    if late < len(sent):
        move = np.log(sent[late] / sent[early]) + split
        step, span = move - stored.returns[late], split
    else:
        # Against the stored closes nearby, as raw ones would stand on that day.
        near = np.flatnonzero(stored.closes == stored.closes)
        near = near[np.argsort(abs(near - early))[:_NEIGHBOURS]]
        levels = np.log(stored.closes[near] / sent[early]) + splits[near] - splits[early]
        move, step, span = np.median(levels) if len(near) else 0.0, np.nan, split
    if len(before):
        step = (np.median(offsets[after]) if len(after) else 0) - np.median(offsets[before])
        span = splits[late] - splits[before[-1]]
    # Against raw closes, adjusted ones step up at a split.
    if min(abs(step), abs(step - span)) < abs(split) / 4:
        return bool(abs(step - span) < abs(step))
    return bool(_is_unmistakable(move, split))


def _is_unmistakable(move: Floats, action: Floats) -> Mask:
    """Whether a return must have counted a large action once too often."""
    return (abs(action) > LARGE_SPLIT) & (abs(move - action) < abs(move))


def _bases(offsets: Floats, changes: Floats, first_return: float, sent: int) -> tuple[float, float]:
    """The part of the first and of the last offset that is a restatement, and no correction."""
    first, last = offsets[0], offsets[-1]
    if len(changes):
        is_correction = abs(changes[0]) > abs(first) / 2
    else:
        is_undone = _LARGE_MOVE < abs(first_return) > 2 * abs(first_return + first)
        is_correction = sent == 1 or is_undone
    start = 0.0 if is_correction else first
    return start, last - min(first - start + changes.sum(), last, key=abs)
