"""What to say of the series whose figures may be wrong."""

import numpy as np

from panelvol.risk.answers.figures import STALE, SUSPECT, TOO_YOUNG, WARMING_UP, Outlook, some_of
from panelvol.risk.states import STALE_DAYS, State

_FROZEN_DAYS = 20
_DOUBTS = {
    WARMING_UP: f"too young for a forecast ({TOO_YOUNG}), so taken as at least as risky as a "
    "typical series",
    STALE: f"with no quote on the last {STALE_DAYS} days, so taken to be as risky as when last "
    "quoted, though a halt often ends in a jump",
    SUSPECT: "with a recent move that looks like a bad price or a split, which raises its risk",
}


def doubts(names: list[str], outlook: Outlook) -> list[str]:
    statuses = outlook.statuses()
    chosen = {words: statuses == status for status, words in _DOUBTS.items()}
    is_frozen = (outlook.state(State.idle) >= _FROZEN_DAYS) & ~np.any(list(chosen.values()), axis=0)
    chosen[f"unchanged for {_FROZEN_DAYS} days or more, and still taken as free to move"] = (
        is_frozen
    )
    return [
        f"{some_of([names[at] for at in np.flatnonzero(is_chosen)])}: {words}"
        for words, is_chosen in chosen.items()
        if is_chosen.any()
    ]
