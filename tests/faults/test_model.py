"""Random sequences of operations, against a model that is only a dictionary of days."""

import datetime
import random
import signal
from pathlib import Path

import pandas as pd
import psutil
import pytest

import panelvol
from panelvol_client import Client
from tests.markets import answers
from tests.processes import Forked, Fresh, Service, alive, wait_until

pytestmark = pytest.mark.ray

NAMES = list("ABCDEFG")
DATES = [datetime.date(2024, 1, 1) + datetime.timedelta(days) for days in range(400)]
BATCH = 3
SETTINGS = {"warmup": 1, "block_size": 2, "chains": 2, "draws": 4, "batch_days": BATCH}
OPERATIONS = {"post": 30, "repeat": 10, "conflict": 12, "replace": 20, "flush": 10, "delete": 3}


class Model:
    def __init__(self):
        self.days, self.last_forwarded = {}, None

    def frame(self, days=None):
        days = self.days if days is None else days
        frame = pd.DataFrame([days[date] for date in sorted(days)], pd.to_datetime(sorted(days)))
        return frame.astype(float)

    def conflicts_with(self, days):
        return any(
            date not in self.days or any(self.days[date].get(n) != v for n, v in cells.items())
            for date, cells in days.items()
            if self.days and date <= max(self.days)
        )

    def take(self, days):
        for date, cells in days.items():
            merged = self.days.get(date, {}) | cells
            self.days[date] = {name: value for name, value in merged.items() if value is not None}
        waiting = self.waiting()
        if len(waiting) >= BATCH:
            self.last_forwarded = waiting[len(waiting) // BATCH * BATCH - 1]

    def waiting(self):
        return [d for d in sorted(self.days) if not self.last_forwarded or d > self.last_forwarded]


def random_days(rng, dates):
    names = rng.sample(NAMES, rng.randint(1, len(NAMES)))

    def cell():
        return rng.choices([rng.gauss(0, 0.01), 0.0, None], [8, 1, 1])[0]

    return {date: {name: cell() for name in names} for date in dates}


def step(operation, panel, model, rng):
    following = DATES.index(max(model.days)) + 1 if model.days else 0
    if operation == "delete":
        panel.delete()
        panel.create(**SETTINGS)
        model.__init__()
    elif operation == "flush":
        panel.flush()
        model.last_forwarded = max(model.days, default=None)
    elif operation == "repeat" and model.days:
        date = rng.choice(sorted(model.days))
        assert panel.post(model.frame({date: model.days[date]})).unchanged_days == 1
    else:
        start = following if operation == "post" else 0
        days = random_days(rng, rng.sample(DATES[start : following + 5], rng.randint(1, 4)))
        if operation != "replace" and model.conflicts_with(days):
            with pytest.raises(panelvol.ConflictError):
                panel.post(model.frame(days))
        else:
            panel.post(model.frame(days), replace=operation == "replace")
            model.take(days)


def assert_agree(panel, model):
    info, t = panel.info(), len(model.days) - len(model.waiting())
    assert (info.days, info.t, info.date) == (len(model.days), t, model.last_forwarded)
    stored, expected = panel.observations(), model.frame()
    assert stored.sort_index(axis=1).to_csv(index_label="") == expected.sort_index(axis=1).to_csv()
    if t:
        # In the stored order of series, which the rounding of the sums depends on.
        fresh = panelvol.fit(expected[stored.columns][:t], **SETTINGS)
        assert panel.draws().equals(fresh.draws())


def stop_and_leave_nothing(service, how):
    family = service.children()
    scratch = Path(psutil.Process(service.process.pid).children()[0].cmdline()[-1])
    assert scratch.is_dir()
    assert service.stop(how) == (-how if how == signal.SIGKILL else 0)
    wait_until(lambda: not alive(family), "Ray has ended")
    assert not scratch.exists()


def test_the_service_agrees_with_the_model_through_restarts_with_other_actors(tmp_path):
    rng, model, before = random.Random(0), Model(), None
    service = Service(tmp_path / "data", PANELVOL_SNAPSHOT_SECONDS=0)
    for actors, how in [(2, signal.SIGKILL), (3, signal.SIGINT), (1, signal.SIGTERM)]:
        service.arguments = ["--actors", actors]
        # Only an interpreter of its own shows that no thread keeps it from ending.
        service.process_type = Fresh if how == signal.SIGTERM else Forked
        with service, Client(service.url) as client:
            panel = client.panel("modelled").create(**SETTINGS)
            assert_agree(panel, model)
            assert before is None or answers(panel) == before
            for _ in range(80):
                step(rng.choices([*OPERATIONS], [*OPERATIONS.values()])[0], panel, model, rng)
                assert_agree(panel, model)
            # There must be something to restore, in enough blocks for every actor.
            while not panel.posterior().observations or panel.info().blocks < actors:
                step("post", panel, model, rng)
            before = answers(panel)
            assert panel.blocks()["actor"].nunique() == len(service.actors()) == actors
            assert {actor.environ()["OMP_NUM_THREADS"] for actor in service.actors()} == {"1"}
            stop_and_leave_nothing(service, how)
