"""Full disks, damaged files, other formats and backups."""

import os
import shutil
import sqlite3
import subprocess
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing

import numpy as np
import pytest

import panelvol
from panelvol.panel.observations import Observations
from panelvol_client import Client
from panelvol_service.storage import format as journal_format
from panelvol_service.storage.backup import back_up
from panelvol_service.storage.journal import Journal
from panelvol_service.storage.reader import panel_ids, read_record, reading
from tests.markets import SMALL, answers, ragged_market
from tests.privileges import need
from tests.processes import Service, refusal, run

MARKET = ragged_market()


def write_panels(folder, frames, close=True):
    folder.mkdir()
    journal = Journal(folder)
    for name, frame in frames.items():
        record = journal.create(name, panelvol.PanelSettings(**SMALL))
        journal.apply(record, record.ledger.accept(Observations.from_frame(frame)))
    if close:
        journal.close()
    return journal


def read_ledger(folder, name):
    with reading(folder) as connection:
        return read_record(connection, name, panel_ids(connection)[name]).ledger


def read_panel(folder, name):
    history = read_ledger(folder, name).history
    return history.observations(0, history.days).to_frame()


def execute(folder, statement):
    with closing(sqlite3.connect(folder / "journal.sqlite3")) as connection, connection:
        return connection.execute(statement).fetchall()


def flip(path, offset):
    content = bytearray(path.read_bytes())
    content[offset] ^= 0x10
    path.write_bytes(content)


@pytest.fixture
def folder(tmp_path):
    write_panels(tmp_path / "data", {"p": MARKET, "other": MARKET[:30]})
    return tmp_path / "data"


@pytest.fixture
def small_disk(tmp_path):
    (disk := tmp_path / "disk").mkdir()
    mount = ["mount", "-t", "tmpfs", "-o", "size=24m", "tmpfs", disk]
    need(subprocess.run(mount, capture_output=True).returncode == 0, "root, to mount a small disk")
    yield disk
    subprocess.run(["umount", "--lazy", disk], check=True)


def fill(disk):
    with (disk / "filler").open("ab") as filler:
        filler.write(bytes(shutil.disk_usage(disk).free))


@pytest.mark.ray
def test_a_full_disk_fails_the_post_loses_nothing_and_lets_a_panel_be_deleted(small_disk, tmp_path):
    market = panelvol.simulate(400, 120)
    # Its rows lie in the table's own pages, so one commit that deletes them outgrows the reserve.
    write_panels(small_disk / "data", {"large": panelvol.simulate(400, 3000)})
    service = Service(small_disk / "data", "--actors", 1)
    service.log = tmp_path / "log"
    with service, Client(service.url) as client:
        panel = client.panel("p").create(**SMALL)
        panel.post(market[:20])
        fill(small_disk)
        with pytest.raises(panelvol.StorageError, match=r"disk .* is full.* deleting a panel"):
            panel.post(market)
        assert panel.info().days == panel.posterior().t == 20
        assert read_panel(service.folder, "p").equals(market[:20])
        fill(small_disk)
        client.panel("large").delete()
        assert shutil.disk_usage(small_disk).free > 8 * 400 * 3000
        panel.post(market)
        assert answers(panel) == answers(panelvol.fit(market, **SMALL))


@pytest.mark.parametrize("size", [300, 4000], ids=["quick writes", "more than the reserve"])
def test_a_panel_can_be_deleted_after_its_own_writes_have_filled_the_disk(small_disk, size):
    market, journal = panelvol.simulate(400, 9000), write_panels(small_disk / "data", {}, False)

    def write(record):
        for start in range(0, len(market), size):
            days = Observations.from_frame(market[start : start + size])
            record = journal.apply(record, record.ledger.accept(days))

    with closing(journal):
        free = shutil.disk_usage(small_disk).free
        for _ in range(2):
            record = journal.create("p", panelvol.PanelSettings(**SMALL))
            with pytest.raises(panelvol.StorageError, match="is full"):
                write(record)
            journal.delete(record.id)
            assert shutil.disk_usage(small_disk).free >= free


def test_what_a_crash_left_of_a_deleted_panel_is_removed_at_the_next_start(folder):
    execute(folder, "DELETE FROM panels WHERE name = 'p'")
    Journal(folder).close()
    tables = execute(folder, "SELECT name FROM sqlite_master WHERE sql LIKE '%panel INTEGER%'")
    assert {row for (name,) in tables for row in execute(folder, f"SELECT panel FROM {name}")} == {
        (2,)
    }
    assert len(read_panel(folder, "other")) == 30


def test_a_backup_onto_a_full_disk_names_that_disk_and_can_be_repeated(small_disk, folder):
    space = os.statvfs(small_disk)
    (small_disk / "filler").write_bytes(bytes((space.f_bavail - 2) * space.f_frsize))
    with pytest.raises(panelvol.StorageError, match=f"backup to {small_disk}.*unharmed"):
        back_up(folder, small_disk / "copy")
    (small_disk / "filler").unlink()
    assert back_up(folder, small_disk / "copy") == {"p": 60, "other": 30}


@pytest.mark.parametrize(
    "statement",
    [
        "UPDATE days SET cells = zeroblob(length(cells)) WHERE t = 9",
        "UPDATE days SET cells = x'00' WHERE t = 9",
        "UPDATE days SET date = '2020-01-04' WHERE t = 2",
        "DELETE FROM days WHERE t = 60",
        "DELETE FROM updates WHERE t = 60",
        "UPDATE series SET name = 'X' WHERE position = 3",
        "DELETE FROM series WHERE position = 21",
        "UPDATE panels SET kind = 'variances'",
        "UPDATE panels SET settings = replace(settings, '\"seed\":0', '\"seed\":1')",
    ],
)
def test_any_change_to_a_journals_content_is_noticed(statement, folder):
    execute(folder, statement)
    with pytest.raises(panelvol.StorageError, match="damaged"):
        read_panel(folder, "p")


@pytest.mark.parametrize("damage", ["truncated", "emptied", "removed", "header", "page"])
def test_a_damaged_journal_file_is_refused(damage, folder):
    path = folder / "journal.sqlite3"
    if damage == "removed":
        path.unlink()
    elif damage in ("truncated", "emptied"):
        os.truncate(path, path.stat().st_size // 2 if damage == "truncated" else 0)
    else:
        flip(path, 3 if damage == "header" else path.stat().st_size - 16384)
    with pytest.raises(panelvol.StorageError, match="damaged"):
        Journal(folder)


@pytest.mark.slow
def test_acknowledged_writes_lost_from_the_log_are_noticed(tmp_path):
    with closing(write_panels(tmp_path / "live", {"p": MARKET}, close=False)):
        crashed = shutil.copytree(tmp_path / "live", tmp_path / "crashed")
    flip(crashed / "journal.sqlite3-wal", -100)
    (crashed / "journal.sqlite3-shm").unlink()
    assert "holds 1 of 2 acknowledged writes" in refusal(
        "serve", "--data-dir", crashed, "--port", 0
    )


@pytest.mark.slow
def test_a_newer_format_is_refused_untouched(folder):
    execute(folder, "PRAGMA user_version = 999")
    before = (folder / "journal.sqlite3").read_bytes()
    assert "format 999" in refusal("serve", "--data-dir", folder, "--port", 0)
    assert (folder / "journal.sqlite3").read_bytes() == before


def test_a_migration_is_applied_whole_or_not_at_all(folder, monkeypatch):
    def step(connection, then):
        connection.execute("CREATE TABLE later (x)")
        connection.execute(then)

    current = list(journal_format.MIGRATIONS)
    monkeypatch.setattr(journal_format, "MIGRATIONS", [*current, lambda c: step(c, "no such SQL")])
    with pytest.raises(panelvol.StorageError):
        Journal(folder)
    assert execute(folder, "PRAGMA user_version") == [(len(current),)]
    monkeypatch.setattr(journal_format, "MIGRATIONS", [*current, lambda c: step(c, "SELECT 1")])
    Journal(folder).close()
    assert execute(folder, "PRAGMA user_version") == [(len(current) + 1,)]
    assert len(read_panel(folder, "p")) == 60


@pytest.mark.parametrize("share_present", [1, 0.02])
def test_disk_use_is_in_proportion_to_the_observations(share_present, tmp_path):
    market = panelvol.simulate(5000, 600)
    market = market.where(np.random.default_rng(0).random(market.shape) < share_present)
    write_panels(tmp_path / "data", {"p": market})
    used = sum(path.stat().st_size for path in (tmp_path / "data").iterdir())
    assert used < 14 * market.count().sum() + 400_000
    assert read_panel(tmp_path / "data", "p")[market.columns].equals(market)


@pytest.mark.ray
def test_a_backup_taken_during_writes_is_a_whole_data_folder(service, client, panel_name, tmp_path):
    market = panelvol.simulate(50, 3000)
    panel = client.panel(panel_name).create(**SMALL)
    panel.post(market[:10])
    with ThreadPoolExecutor(1) as thread:
        backup = thread.submit(run, "backup", tmp_path / "copy", "--data-dir", service.folder)
        for day in range(10, len(market), 2):
            if not backup.done():
                panel.post(market[day : day + 2])
    backup.result()
    Journal(tmp_path / "copy").close()
    copied = read_panel(tmp_path / "copy", panel_name)
    assert len(copied) > 10
    assert len(copied) % 2 == 0
    assert copied.equals(market[: len(copied)])
    assert "already exists" in refusal("backup", tmp_path / "copy", "--data-dir", service.folder)
