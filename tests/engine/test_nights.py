"""However a market's closes arrive, the panel ends up as one complete, correct file gives it."""

from contextlib import closing

import numpy as np
import pandas as pd
import pytest

import panelvol
from panelvol_service.storage.journal import Journal
from tests.engine.books import Books
from tests.engine.desk import HOME, Desk, assert_same_returns, random_closes, returns_of
from tests.faults.test_storage import read_ledger
from tests.markets import SMALL

MISHAPS = {"holiday", "late exchange", "repeat", "correction", "split", "rename", "join"}


def priced(closes):
    return closes.dropna(axis=1, how="all")


def all_closes(ledger):
    return ledger.read(ledger.calendar, sorted(ledger.closes.series))[0]


@pytest.mark.slow
def test_night_by_night_gives_the_returns_of_the_correct_file(tmp_path):
    met = set()
    for seed in range(10):
        (folder := tmp_path / str(seed)).mkdir()
        with closing(Journal(folder)) as journal:
            books = Books(journal, batch_days=1 + seed % 3)
            desk = Desk(books, books.post, seed, days=45)
            expected = returns_of(desk.work(), tmp_path / "correct.csv")
        assert_same_returns(books.observations(), expected)
        ours, reloaded = books.ledger, read_ledger(folder, "p")
        assert (reloaded.amendments, reloaded.ends) == (ours.amendments, ours.ends)
        np.testing.assert_array_equal(all_closes(reloaded), all_closes(ours))
        met |= desk.mishaps
    assert met == {*MISHAPS, "wrong date"}


@pytest.mark.ray
@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::UserWarning")
def test_night_by_night_gives_the_answers_of_the_correct_file(client, panel_name, tmp_path):
    panel = client.panel(panel_name).create(**SMALL)

    def post(closes, **options):
        panel.post(closes, kind="prices", **options)
        # The pooled model works when asked, so this gives each repair something to outdate.
        panel.risk()

    desk = Desk(panel, post, seed=3, days=70)
    returns = returns_of(desk.work(), tmp_path / "correct.csv")
    assert desk.mishaps >= MISHAPS - {"holiday"}
    assert_same_returns(panel.observations(), returns)

    fit = panelvol.fit(returns, **SMALL)
    ours, theirs = panel.posterior(), fit.posterior()
    assert (ours.t, ours.observations) == (theirs.t, theirs.observations)
    error = theirs.to_frame()["sd"] * np.sqrt(1 / ours.diagnostics.ess + 1 / theirs.diagnostics.ess)
    assert np.all(abs(ours.to_frame()["mean"] - theirs.to_frame()["mean"]) < 4 * error)
    ours, theirs = (each.risk().set_index("series").sort_index() for each in (panel, fit))
    assert ours["value_at_risk"].count() > 20
    pd.testing.assert_frame_equal(ours, theirs, rtol=1e-6)


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("max_gap", [0, 5])
def test_files_of_any_length_and_overlap_give_the_same_returns(seed, max_gap, tmp_path):
    rng = np.random.default_rng(seed)
    closes, books, done = random_closes(rng, 60), Books(), 0
    while done < len(closes):
        start, done = max(done - rng.choice([0, 0, 1, 9]), 0), done + rng.integers(1, 9)
        books.post(priced(closes[start:done]), max_gap=max_gap)
    assert_same_returns(books.observations(), returns_of(closes, tmp_path / "c.csv", max_gap))


@pytest.mark.parametrize("seed", range(3))
def test_downloads_that_restate_their_history_append_rightly(seed, tmp_path):
    rng = np.random.default_rng(seed)
    closes, books = random_closes(rng, 50), Books()
    for stop in range(10, len(closes) + 3, 3):
        # After each dividend or split, a vendor scales all of a series' earlier prices.
        download = priced(closes[max(stop - 12, 0) : stop])
        left_out = books.post(download, fill=True, max_gap=5).left_out
        # A series' only close in a file cannot show whether it was restated or corrected.
        assert sum(left_out.values()) <= (download.count() == 1).sum()
        closes = closes * rng.choice([1, 1, 0.98, 0.5], closes.shape[1])
    assert_same_returns(books.observations(), returns_of(closes, tmp_path / "c.csv", 5))


@pytest.mark.parametrize("seed", range(3))
def test_missed_nights_may_be_sent_later(seed, tmp_path):
    rng = np.random.default_rng(seed)
    closes, books = random_closes(rng, 40), Books()
    missed = rng.choice(len(closes) - 1, 6, replace=False)
    for night in np.setdiff1d(range(len(closes)), missed):
        books.post(priced(closes[night : night + 1]))
    for night in missed:
        books.post(priced(closes[night : night + 1]), replace=True)
    assert_same_returns(books.observations(), returns_of(closes, tmp_path / "c.csv"))


@pytest.mark.parametrize("seed", range(3))
def test_an_exchange_may_be_a_night_behind(seed, tmp_path):
    closes, books = random_closes(np.random.default_rng(seed), 40), Books()
    closes = closes[closes.iloc[:, :HOME].notna().any(axis=1)]
    for night in range(len(closes) + 1):
        books.post(priced(closes.iloc[night : night + 1, :HOME]), fill=True)
        books.post(priced(closes.iloc[max(night - 1, 0) : night, HOME:]), fill=True)
    assert_same_returns(books.observations(), returns_of(closes, tmp_path / "c.csv"))


@pytest.mark.parametrize("seed", range(3))
def test_removing_any_day_gives_the_file_without_it(seed, tmp_path):
    rng = np.random.default_rng(seed)
    closes, books = random_closes(rng, 40), Books(batch_days=3)
    books.post(closes)
    for date in [*closes.index[[0, -1]], *rng.choice(closes.index[1:-1], 5, replace=False)]:
        books.remove_day(pd.Timestamp(date).date())
        closes = closes.drop(date)
        assert_same_returns(books.observations(), returns_of(closes, tmp_path / "c.csv"))


@pytest.mark.parametrize("seed", range(3))
def test_a_panel_of_returns_takes_single_days_after_one_file_that_overlaps(seed, tmp_path):
    closes, books = random_closes(np.random.default_rng(seed), 45), Books()
    books.post(returns_of(closes[:30], tmp_path / "c.csv", 5), "returns")
    with pytest.raises(panelvol.ConflictError, match="one file of prices that overlaps"):
        books.post(priced(closes[30:31]), fill=True, max_gap=5)
    books.post(priced(closes[23:31]), fill=True, max_gap=5)
    for night in range(31, len(closes)):
        books.post(priced(closes[night : night + 1]), fill=True, max_gap=5)
    assert_same_returns(books.observations(), returns_of(closes, tmp_path / "c.csv", 5))
