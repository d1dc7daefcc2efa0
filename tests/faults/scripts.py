"""What the sweep does to a panel, and what it then compares."""

from collections.abc import Callable
from contextlib import suppress
from typing import NamedTuple

from panelvol import InvalidInputError, NotFoundError
from tests.engine.regressions import firms
from tests.faults.routine import outcome, routine
from tests.markets import SMALL, answers, ragged_market

KERNELS = ("collapsed", "gibbs")
MARKET = ragged_market(days=40)
FAULTY = MARKET.copy()
FAULTY.iloc[20, 4] = 0.3


def scenario(panel, kernel):
    panel.create(kernel=kernel, batch_days=16, max_iterations=30, **SMALL)
    panel.post(FAULTY[:18])
    panel.post(FAULTY[18:])
    panel.post(MARKET[20:21], replace=True)
    panel.flush()


def replay(panel, kernel):
    """Several updates in one request, then a day at a time."""
    panel.create(kernel=kernel, batch_days=12, max_iterations=30, **SMALL)
    panel.post(MARKET[:35])
    for day in range(35, 38):
        panel.post(MARKET[day : day + 1])


def long_table(panel, kernel):
    """A user's model with an input: a late year that changes the frequency, and a correction."""
    table, columns = firms(6, range(1976, 1983)), {"series": "firm", "time": "year"}
    kernel = "collapsed" if kernel == "collapsed" else "metropolis"
    panel.create(model="Sales", kernel=kernel, batch_days=4, block_size=3, chains=4, draws=20)
    wrong = table.assign(wage=table.wage.mask(is_wrong := table.index == 17, 9))
    panel.post(wrong[wrong.year % 2 == 0], **columns)
    panel.post(wrong[wrong.year % 2 == 1], **columns)
    panel.post(table[is_wrong], **columns, replace=True)
    panel.flush()


def state_of(panel):
    """A young panel refuses some queries, and must refuse them in the same words."""
    readings = {
        "info": lambda p: p.info().model_dump(exclude={"version"}),
        "stored": lambda p: p.observations().to_csv(),
        "risk": lambda p: p.risk().to_csv(),
        "answers": answers,
    }
    found = {}
    with suppress(NotFoundError):
        if panel.info().takes == "values":
            del readings["risk"]
    for name, reading in readings.items():
        try:
            found[name] = reading(panel)
        except (InvalidInputError, NotFoundError) as refusal:
            found[name] = Refusal(str(refusal))
    return found


class Refusal(str):
    pass


class Script(NamedTuple):
    play: Callable
    # What else to compare once it has ended. This may write to the panel.
    outcome: Callable = lambda panel: {}


SCRIPTS = {
    "scenario": Script(scenario),
    "replay": Script(replay),
    "routine": Script(routine, outcome),
    "long": Script(long_table),
}
