"""A fit in a notebook: copies, rows, displays, progress and help."""

import copy
import inspect
import pickle
import re
import sys

import numpy as np
import pytest
from pandas.testing import assert_frame_equal

import panelvol
from panelvol import Fit, InvalidInputError, StorageError
from panelvol.engine import waiting
from panelvol.plots.figures import Plots
from panelvol_client import Client, RemotePanel
from tests.risk.markets import market

MARKUP = "<b>$A$</b>"
DAYS = market(90, 6).rename(columns={"S0": MARKUP})
SMALL = {"block_size": 3, "batch_days": 20, "chains": 2, "draws": 10, "max_iterations": 10}


@pytest.mark.parametrize("kernel", ["collapsed", "gibbs"])
@pytest.mark.parametrize("clone", [copy.deepcopy, lambda fit: pickle.loads(pickle.dumps(fit))])
def test_a_copy_goes_on_with_the_same_draws_and_leaves_the_original_alone(kernel, clone):
    fit = panelvol.fit(DAYS[:60], kernel=kernel, **SMALL)
    fit.risk()
    other = clone(fit).update(DAYS[60:])
    assert (fit.info().t, other.info().t) == (60, 90)
    fit.update(DAYS[60:])
    for ask in (Fit.blocks, Fit.risk, lambda each: each.draws(merge="consensus")):
        assert_frame_equal(ask(other), ask(fit), check_exact=True)


def test_a_pickle_of_another_release_is_refused_with_the_remedy(monkeypatch):
    saved = pickle.dumps(panelvol.fit(DAYS[:5]))
    monkeypatch.setattr(panelvol.fitting, "fingerprint", lambda *_: "another")
    with pytest.raises(StorageError, match=r"another release.*observations"):
        pickle.loads(saved)


@pytest.mark.parametrize("names", [DAYS.columns, ["1301", "7203", "0700", "5", "6", "7"]])
def test_update_takes_one_days_row(names):
    days = DAYS.set_axis(names, axis=1)
    fit = panelvol.fit(days[:-2]).update(days.iloc[-2])
    fit.update(days.iloc[-1].rename(str(days.index[-1].date())))
    assert_frame_equal(fit.observations(), panelvol.fit(days).observations())


def test_a_column_is_still_one_series_and_a_row_needs_its_date():
    fit = panelvol.fit(DAYS.S1)
    assert (fit.info().series, fit.info().days) == (1, 90)
    with pytest.raises(InvalidInputError, match=r"one period's row.*rename"):
        fit.update(DAYS.iloc[-1, 1:].rename(None))


def test_volatility_takes_several_names():
    fit = panelvol.fit(DAYS)
    both = fit.volatility(["S2", "S1"], t=80)
    rows = both[both.series == "S1"].drop(columns="series").reset_index(drop=True)
    assert_frame_equal(rows, fit.volatility("S1", t=80))
    assert list(both.series.unique()) == ["S2", "S1"]


def test_results_show_their_figures_and_keep_names_as_text():
    fit = panelvol.fit(DAYS)
    book, mean = fit.portfolio({MARKUP: 3e6, "S1": -1e6}), fit.posterior().parameters["nu"].mean
    for shown, figure in [
        (fit, f"{mean:.6f}"),
        (fit.posterior(), f"{mean:.6f}"),
        (book, f"{book.value_at_risk:,.0f}"),
    ]:
        assert figure in repr(shown)
        assert str(shown) == repr(shown)
        assert figure in shown._repr_html_()
    assert MARKUP in repr(book)
    assert "&lt;b&gt;$A$" in book._repr_html_()


@pytest.mark.ray
def test_a_remote_panel_shows_what_it_holds_or_why_it_cannot(client, panel_name):
    panel = client.panel(panel_name)
    assert "no panel" in repr(panel)
    panel.create().post(DAYS[:-1])
    panel.post(DAYS.iloc[-1])
    assert "6 series of returns over 90 days" in repr(panel)
    assert panel.plot.risk("S1").to_json() == panelvol.fit(DAYS).plot.risk("S1").to_json()
    closed = Client("127.0.0.1:1")
    closed.close()
    assert "closed" in repr(closed.panel())


def test_progress_shows_only_to_someone_who_waits(monkeypatch, capsys):
    monkeypatch.setattr(waiting, "_PATIENCE_SECONDS", 0)
    panelvol.fit(DAYS).posterior()
    assert not capsys.readouterr().err
    monkeypatch.setattr(sys.stderr, "isatty", lambda: True)
    panelvol.fit(DAYS).posterior()
    assert re.fullmatch(
        r"\rpanelvol: fitted 90 of 90 periods \(100%\) +\r +\r", capsys.readouterr().err
    )


@pytest.mark.parametrize("kind", [Fit, RemotePanel, Client, Plots])
def test_every_public_method_documents_each_argument(kind):
    missing = {
        f"{name}({argument})"
        for name, method in inspect.getmembers(kind, inspect.isfunction)
        if not name.startswith("_")
        for argument in inspect.signature(method).parameters
        if not re.search(
            "." if argument == "self" else rf"\b{argument}\b", inspect.getdoc(method) or ""
        )
    }
    assert not missing


def test_only_prices_raise_a_warning_of_a_split():
    days = DAYS.copy()
    days.iloc[-1, 1] = np.log(0.5)
    panelvol.fit(days)
    with pytest.warns(UserWarning, match=r"looks like a split.*fit.split\('S1'"):
        panelvol.fit(np.exp(days.cumsum()), kind="prices")
