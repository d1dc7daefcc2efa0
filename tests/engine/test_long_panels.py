"""A panel of several variables, and its journal, hold what they were last told of each cell."""

import json
import re
from contextlib import closing

import numpy as np
import pandas as pd
import pyarrow as pa
import pytest
from pandas.testing import assert_frame_equal
from scipy import stats

import panelvol
from panelvol import ConflictError, InvalidInputError, LimitError, NotFoundError, PanelSettings
from panelvol.engine.capacity import check_memory, panel_memory
from panelvol.engine.intake import take
from panelvol.engine.panel import variables_of
from panelvol.markets.ledger import MarketLedger
from panelvol.markets.rules import Rules
from panelvol.models import Filter
from panelvol.panel.frames import observations_of
from panelvol.panel.ledger import any_size
from panelvol.panel.observations import Observations
from panelvol.panel.spacing import with_absent_periods
from panelvol.panel.wire import from_arrow, to_matrix, to_stream
from panelvol.smcmc.registry import register, unregister
from panelvol_service.storage.journal import Journal
from panelvol_service.storage.reader import read_record, reading
from tests.cli.conftest import command as command
from tests.engine.books import Books
from tests.engine.regressions import Dynamic, firms
from tests.shared import shared_file

PERIODS = {
    "years": range(1976, 1985),
    "from below zero": range(-4, 5),
    "months": pd.date_range("2020-01-31", periods=9, freq="ME"),
    "hours": pd.date_range("2024-10-26 22:00", periods=9, freq="h", tz="Europe/Berlin"),
}


@pytest.fixture(autouse=True)
def _model():
    register(Dynamic())
    yield
    unregister("Dynamic")


class Firms(Books):
    """Each table goes over the wire."""

    def __init__(self, journal=None):
        super().__init__(journal, model="Dynamic", warmup=1, batch_days=2)

    def post(self, table, **rules):
        days = observations_of(table, "values", None, variables_of(self.ledger), "firm", "year")
        days = from_arrow(pa.ipc.open_stream(to_stream(to_matrix(days))).read_all())
        return self._apply(take(self.ledger, days, Rules(**rules)), days)


def assert_holds(ledger, table):
    history = ledger.history
    found = history.observations(0, history.days).to_frame()
    expected = table.astype({"firm": str}).set_index(["firm", "year"]).dropna(how="all")
    assert sorted(found.index) == sorted(expected.index)
    assert_frame_equal(found.loc[list(expected.index)].set_axis(expected.index), expected)


@pytest.mark.parametrize("periods", PERIODS)
def test_rows_in_any_order_with_corrections_and_a_restart(periods, tmp_path):
    rng, table = np.random.default_rng(1), firms(8, PERIODS[periods])
    table = table.mask((rng.random(table.shape) < 0.1) & (np.arange(5) > 1))
    wrong = table.assign(wage=table.wage.mask(is_wrong := rng.random(len(table)) < 0.2, 99))
    with closing(Journal(tmp_path)) as journal:
        books = Firms(journal)
        for rows in np.array_split(rng.permutation(len(table)), 25):
            books.post(wrong.iloc[rows], force=True)
        with pytest.raises(ConflictError, match=r"stored with 99\.0 in wage"):
            books.post(table)
        assert sum(books.post(table, fill=True).left_out.values()) == table.wage[is_wrong].count()
        assert_holds(books.ledger, wrong)
        books.post(table[is_wrong], replace=True)
        assert {each for part in books.change.replaced for each in part["of"].to_pylist()} == {
            "wage"
        }
    with reading(tmp_path) as connection:
        stored = read_record(connection, "p", 1).ledger
    at_once = Firms()
    at_once.post(table)
    for ledger in books.ledger, stored:
        assert_holds(ledger, table)
        history, expected = ledger.history, at_once.ledger.history
        assert (history.dates.tolist(), history.zone) == (expected.dates.tolist(), expected.zone)
        assert np.array_equal(
            history.scored_at[history.columns(expected.series)], expected.scored_at
        )


@pytest.mark.parametrize("periods", PERIODS)
def test_repairs_leave_the_panel_that_never_needed_them(periods, tmp_path):
    labels, table = PERIODS[periods], firms(4, PERIODS[periods])
    split = table.assign(firm=table.firm.mask((table.firm == 2) & (table.year > labels[4]), 9))
    with closing(Journal(tmp_path)) as journal:
        books = Firms(journal)
        books.post(split)
        with pytest.raises(ConflictError, match="overlap and differ"):
            books.rename("1", "3")
        for _ in range(2):
            books.rename("9", "2"), books.remove_series("4"), books.remove_day(labels[3])
        books.post(split[split.firm == 9])
        with pytest.raises(NotFoundError, match="has no period"):
            books.remove_day(labels[0] - (labels[1] - labels[0]))
    with reading(tmp_path) as connection:
        stored = read_record(connection, "p", 1).ledger
    assert_holds(stored, table[(table.firm != 4) & (table.year != labels[3])])
    assert stored.history.has_values().tolist().count(False) == 1


def test_removing_a_forced_label_removes_its_gap():
    books, table = Firms(), firms(4)
    books.post(table)
    before = books.ledger.history.dates
    books.post(table[-1:].assign(year=2984), force=True)
    books.remove_day(2984)
    assert books.ledger.history.dates.tolist() == before.tolist()


def test_a_request_that_lacks_a_column_is_refused():
    wide = Observations.from_frame(firms().pivot(index="year", columns="firm").emp, "values")
    with pytest.raises(InvalidInputError, match="emp, wage, capital, and 'capital' is missing"):
        take(Firms().ledger, wide, Rules())


def test_memory_counts_every_column_and_every_absent_period():
    settings = Firms().ledger.settings
    assert panel_memory(settings, 10, 1000)["observations"] == 3 * 8 * 10 * 1000
    far = observations_of(pd.DataFrame({"a": 1.0}, [0, 1, 10**13]), "values", None)
    ledger = MarketLedger.empty(PanelSettings(model="Absent"))
    with pytest.raises(LimitError, match="10,000,000,000,001 periods"):
        take(ledger, far, Rules(force=True), lambda *size: check_memory(ledger.settings, *size))


@pytest.mark.parametrize(
    ("last", "periods", "frequency"), [("2024-01-15", 15, None), ("2042-01-15", 11, "rows")]
)
def test_a_panel_that_was_stored_closed_up_gets_its_gaps(last, periods, frequency):
    frame = pd.DataFrame(
        {"a": range(11)}, [*pd.date_range("2024-01-01", periods=10), pd.Timestamp(last)]
    )
    empty = MarketLedger.empty(PanelSettings(model="Absent"))
    closed = empty.accept(Observations.from_frame(frame, "values")).ledger
    ledger = with_absent_periods(closed, any_size).ledger
    assert (ledger.forwarded_days, ledger.settings.frequency) == (periods, frequency)
    held = ledger.history.observations(0, periods).to_frame().dropna()
    assert held.a.to_dict() == frame.a.to_dict()
    assert not with_absent_periods(ledger, any_size).alters(ledger)


class ByName(Filter):
    inputs, prior = (), {"level": stats.norm(0, 5)}

    def start(self, theta, y, inputs):
        return 0.0

    def step(self, theta, state, y, inputs):
        return state, -((y - theta.level * (inputs.series == "treated")) ** 2) / 2


def test_a_model_that_sees_names_is_run_again_after_a_renaming():
    frame = pd.DataFrame({"a": [3.0, 2.5, 3.5], "b": 0.0}, [2001, 2002, 2003])
    renamed = panelvol.fit(frame, model=ByName())
    before = renamed.posterior()
    renamed.rename("a", "treated")
    expected = panelvol.fit(frame.rename(columns={"a": "treated"}), model=ByName()).posterior()
    assert renamed.posterior() == expected != before


@pytest.mark.parametrize(
    "mistake",
    [
        lambda fit, table: fit.update(table.assign(emp=0), fill=False),
        lambda fit, table: fit.update(table.assign(year="2020-01-01")[:1]),
        lambda fit, table: fit.update(table[:1].assign(year=19760)),
        lambda fit, table: fit.update(table.to_numpy()),
        lambda fit, table: fit.posterior(date=1970),
        lambda fit, table: fit.posterior(date="1980-01-01"),
        lambda fit, table: fit.posterior(t=99),
        lambda fit, table: fit.remove_day(1970),
        lambda fit, table: fit.split("1", "1980-01-01", 2),
    ],
)
def test_no_error_speaks_of_a_market(small_fit, mistake):
    with pytest.raises(panelvol.PanelvolError) as refusal:
        mistake(small_fit, firms(5))
    assert not re.search(r"\b(days?|price|close|stock|return)", str(refusal.value))


@pytest.fixture(scope="module")
def small_fit():
    return panelvol.fit(firms(5), model=Dynamic(), series="firm", time="year", batch_days=9)


@pytest.mark.parametrize(
    ("name", "phi", "sd"), [("absent_days", 0.8007, 0.0259), ("gap_after_warmup", 0.7513, 0.0423)]
)
def test_the_command_gives_the_exact_posterior_across_gaps(command, name, phi, sd):
    path, model = shared_file(f"panel-files/{name}.csv"), shared_file("panel-files/ar.py")
    found = json.loads(command("fit", path, "--model", f"{model}:AR", "--json").out)
    unregister("AR")
    error = sd / np.sqrt(found["diagnostics"]["ess"])
    assert found["parameters"]["phi"]["mean"] == pytest.approx(phi, abs=4 * error)
