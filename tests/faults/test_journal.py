"""The journal against SQLite's errors and old versions, and its way from format to format."""

import re
import shutil
import sqlite3
import subprocess
import sys
from contextlib import closing
from functools import partial

import numpy as np
import pandas as pd
import pytest

import panelvol
from panelvol.panel.changes import ChangesQuery, ReplacedQuery
from panelvol.smcmc.sampler import Sampler
from panelvol_service.served_panel import ServedPanel
from panelvol_service.storage.changes import read_changes, read_replaced
from panelvol_service.storage.faults import DamagedError
from panelvol_service.storage.format import MIGRATIONS
from panelvol_service.storage.journal import Journal
from panelvol_service.storage.reader import check_structure, read_record, reading
from tests.engine.books import Books
from tests.engine.test_repairs import CLOSES, DATES
from tests.faults import routine
from tests.faults.test_storage import execute, read_ledger, read_panel
from tests.faults.write_release import RELEASED
from tests.processes import PATIENCE, ROOT


def write_everything(journal):
    books = Books(journal)
    books.post(CLOSES)
    books.post(CLOSES.iloc[5:6, :1] * 1.01, replace=True)
    books.split("A", DATES[9], 1.1)
    books.rename("B", "Z")
    books.remove_day(DATES[3].date())


@pytest.fixture
def folder(tmp_path):
    with closing(Journal(tmp_path)) as journal:
        write_everything(journal)
    return tmp_path


@pytest.mark.parametrize(
    "statement",
    [
        "UPDATE closes SET content = zeroblob(length(content)) WHERE part = 'day 2014-03-12'",
        "DELETE FROM closes WHERE part = 'day 2014-03-03'",
        "DELETE FROM closes WHERE part = 'amendments'",
        "UPDATE closes SET content = x'00' WHERE part = 'series'",
        "DELETE FROM closes",
        "DROP TABLE closes",
    ],
)
def test_any_change_to_the_remembered_closes_is_noticed(statement, folder):
    execute(folder, statement)
    with pytest.raises(DamagedError):
        read_ledger(folder, "p")


def test_a_damaged_record_of_changes_is_noticed_and_harms_no_day(folder):
    execute(folder, "UPDATE changes SET entry = replace(entry, 'split', 'other')")
    execute(folder, "UPDATE changes SET replaced = x'00' WHERE number = 3")
    with reading(folder) as connection:
        with pytest.raises(DamagedError):
            read_changes(connection, "p", 1, ChangesQuery())
        with pytest.raises(DamagedError):
            read_replaced(connection, "p", 1, ReplacedQuery(change=3))
    assert len(read_panel(folder, "p")) == 28


def test_an_error_that_shows_no_wrong_bytes_is_not_called_damage(folder):
    def read_interrupted():
        with reading(folder) as connection:
            connection.set_progress_handler(lambda: True, 20)
            read_record(connection, "p", 1)

    with pytest.raises(panelvol.StorageError, match="Nothing shows that the journal is harmed"):
        read_interrupted()


@pytest.mark.parametrize(("code", "advice"), [(266, "try again"), (11, "from a backup")])
def test_a_page_that_could_not_be_read_is_damage_only_if_it_is_corrupt(code, advice, tmp_path):
    class Failing(sqlite3.Connection):
        def execute(self, _):
            return super().execute(f"SELECT 'Page 5: unable to get the page. error code={code}'")

    with (
        closing(sqlite3.connect(":memory:", factory=Failing)) as connection,
        pytest.raises(panelvol.StorageError, match=advice),
    ):
        check_structure(connection, tmp_path)


def test_a_panel_that_could_not_be_read_once_is_tried_again(folder, monkeypatch):
    # SQLite would wait five seconds for the lock.
    monkeypatch.setattr(sqlite3, "connect", partial(sqlite3.connect, timeout=0.05))

    class Idle:
        generation = loaded_in = 0
        results = Sampler().results

        def catch_up(self, _):
            pass

    kept = ServedPanel("p", 1, None, Idle(), wait_seconds=0)
    with closing(sqlite3.connect(folder / "journal.sqlite3", isolation_level=None)) as other:
        other.executescript("PRAGMA locking_mode = EXCLUSIVE; BEGIN EXCLUSIVE")
        kept.recover(folder)
    with pytest.raises(panelvol.UnavailableError, match="database is locked"):
        kept.panel()
    assert kept.needs_recovery
    kept.recover(folder)
    assert kept.panel().info().days == 28


def test_no_statement_needs_more_than_sqlite_3_34(tmp_path, monkeypatch):
    statements, connect = [], sqlite3.connect

    def tracing(*arguments, **options):
        connection = connect(*arguments, **options)
        connection.set_trace_callback(statements.append)
        return connection

    monkeypatch.setattr(sqlite3, "connect", tracing)
    with closing(Journal(tmp_path)) as journal:
        write_everything(journal)
        read_ledger(tmp_path, "p")
        journal.delete(1)
    later = r"RETURNING|STRICT|MATERIALIZED|DROP COLUMN|(RIGHT|FULL)( OUTER)? JOIN|->|unixepoch"
    assert len(statements) > 100
    assert not re.findall(later, re.sub("'[^']*'", "", " ".join(statements)), re.IGNORECASE)


def test_the_closes_of_format_2_are_all_found_and_converted_by_the_next_write(tmp_path):
    shutil.unpack_archive(RELEASED / "format-2/data.zip", tmp_path)
    with closing(Journal(tmp_path)) as journal, reading(tmp_path) as connection:
        record = read_record(connection, "closes", journal.panel_ids()["closes"])
        journal.apply(record, record.ledger.with_settings({"batch_days": 9}))
    before, after = record.ledger, read_ledger(tmp_path, "closes")
    assert not execute(
        tmp_path, f"SELECT 1 FROM closes WHERE panel = {record.id} AND part = 'latest'"
    )
    stored = pd.read_csv(RELEASED / "format-2/closes.csv", index_col=0)
    assert read_panel(tmp_path, "closes").to_csv() == stored.to_csv()
    assert after.amendments == before.amendments
    names = [routine.NAMES[column] for column in (1, 2, 3, 5)]
    for ledger in before, after:
        found = ledger.closes.on(ledger.calendar, names)
        np.testing.assert_allclose(found, routine.CLOSES[names][:25], rtol=1e-12)


def test_damage_to_the_closes_of_format_2_is_still_noticed(tmp_path):
    shutil.unpack_archive(RELEASED / "format-2/data.zip", tmp_path)
    execute(tmp_path, "DELETE FROM closes WHERE part LIKE 'marks%'")
    Journal(tmp_path).close()
    with pytest.raises(DamagedError):
        read_ledger(tmp_path, "closes")


_KILLED_AT = """
import itertools, os, pathlib, signal, sys
from panelvol_service import crash_points
from panelvol_service.storage.journal import Journal

for number, folder in enumerate(sys.argv[1:]):
    if not os.fork():
        points = itertools.count()
        crash_points.hook = lambda _: next(points) == number and signal.raise_signal(9)
        Journal(pathlib.Path(folder))
        os._exit(0)
    print(os.wait()[1])
"""


@pytest.mark.slow
def test_a_kill_at_any_point_of_the_migration_loses_nothing(tmp_path):
    folders = [tmp_path / str(point) for point in range(12)]
    for folder in folders:
        shutil.unpack_archive(RELEASED / "format-1/data.zip", folder)
    command = [sys.executable, "-c", _KILLED_AT, *folders]
    ends = subprocess.check_output(command, text=True, cwd=ROOT, timeout=PATIENCE).split()
    assert ends == [*["9"] * 11, "0"]
    for folder in folders:
        Journal(folder).close()
        assert execute(folder, "PRAGMA user_version") == [(len(MIGRATIONS),)]
        for name in ("returns", "variances"):
            stored = pd.read_csv(RELEASED / f"format-1/{name}.csv", index_col=0)
            found = read_panel(folder, name)
            assert found.to_csv() == stored.to_csv()
