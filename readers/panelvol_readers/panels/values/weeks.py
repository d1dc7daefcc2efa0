"""Weeks by their year and number: ISO's, or the MMWR weeks of American health statistics.

Both count from the week that holds 4 January. ISO's start on Monday and MMWR's on Sunday, so the
two differ by one through a year in which that day is a Sunday, such as 2015.
"""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from panelvol.errors import InvalidInputError
from panelvol.numerics.arrays import Dates, Ints
from panelvol_readers.findings import Findings


def mondays(
    years: Ints, weeks: Ints, is_mmwr: bool, place: Callable[[int], str], findings: Findings
) -> Dates:
    """The weeks are ISO's, unless MMWR's alone have them all, or leave none out."""
    (iso, in_iso), (mmwr, in_mmwr) = (_counted(years, weeks, day) for day in ("Mon", "Sun"))
    if not is_mmwr and in_mmwr.all() and (not in_iso.all() or np.ptp(mmwr) < np.ptp(iso)):
        is_mmwr = True
        findings.add("mmwr-weeks", "pass --date-format mmwr, so that later files agree")
    for index in np.flatnonzero(~(in_mmwr if is_mmwr else in_iso))[:1]:
        raise InvalidInputError(
            f"{place(index)} has week {weeks[index]}, which {years[index]} lacks; correct it"
        )
    return mmwr if is_mmwr else iso


def _counted(years: Ints, weeks: Ints, first_day: str) -> tuple[Dates, np.ndarray]:
    """Each week's Monday, and whether its year has such a week."""
    fourths = (np.array([years, years + 1]) - 1970).astype("M8[Y]") + np.timedelta64(3, "D")
    starts, ends = np.busday_offset(fourths, 0, "backward", weekmask=first_day)
    days = starts + (7 * (weeks - 1)).astype("m8[D]")
    return np.busday_offset(days, 0, "forward", weekmask="Mon"), (weeks > 0) & (days < ends)
