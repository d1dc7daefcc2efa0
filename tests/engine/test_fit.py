import itertools
import subprocess
import sys

import numpy as np
import pandas as pd
import pytest

import panelvol
import panelvol_client
from panelvol.engine.local import LocalPanel
from panelvol.markets.ledger import MarketLedger
from panelvol.panel.observations import Observations
from panelvol.panel.settings import PanelSettings
from panelvol.smcmc.jobs import job_for, next_updates
from panelvol.smcmc.queries import PosteriorQuery
from panelvol.smcmc.shard import OutOfStepError, Shard, Share
from tests.markets import SMALL, answers, ragged_market
from tests.models.cases import Kalman, noisy_ar

MARKET = ragged_market()


def test_the_public_surface():
    errors = {name for name in panelvol.__all__ if name.endswith("Error")}
    assert set(panelvol.__all__) - errors == {
        "Fit",
        "PanelSettings",
        "Portfolio",
        "Posterior",
        "Report",
        "compare",
        "fit",
        "simulate",
    }
    assert all(issubclass(getattr(panelvol, name), panelvol.PanelvolError) for name in errors)
    assert panelvol_client.__all__ == [
        "Client",
        "HoldingsWarning",
        "PriceFileWarning",
        "RemotePanel",
        "read_book",
        "read_holdings",
        "read_returns",
    ]


@pytest.mark.parametrize(
    ("module", "heavy"),
    [("panelvol_client", ["ray", "numba"]), ("panelvol_cli.main", ["numpy", "pydantic", "httpx"])],
)
def test_imports_stay_light(module, heavy):
    check = f"import sys, {module}; assert not set({heavy}) & set(sys.modules)"
    subprocess.run([sys.executable, "-c", check], check=True)


def test_among_many_names_some_may_have_no_rows():
    values = noisy_ar(60, 6)
    values.iloc[-1, 3] = np.nan
    fitted, names = panelvol.fit(values, model=Kalman()), list(values.columns[::-1])
    found, last = fitted.residuals(names, periods=1, pit=False), values.iloc[-1, ::-1].dropna()
    assert (found.series.tolist(), found.attrs["t"]) == (last.index.tolist(), 6)
    np.testing.assert_array_equal(found.value, last)
    with pytest.raises(panelvol.NotFoundError, match="no series 'nothing'"):
        fitted.residuals([*names, "nothing"], periods=1, pit=False)


def test_updates_in_any_pieces_give_the_same_draws():
    pieces = panelvol.fit(MARKET[:1], **SMALL)
    for start, stop in itertools.pairwise([1, 2, 9, 45, 46, 60]):
        pieces.update(MARKET[start:stop].dropna(axis=1, how="all"))
    assert answers(pieces) == answers(panelvol.fit(MARKET, **SMALL))


def test_the_seed_changes_the_draws():
    first, second = (answers(panelvol.fit(MARKET, seed=seed, **SMALL)) for seed in (0, 1))
    assert all(first[name] != second[name] for name in first)


@pytest.mark.parametrize("t", [12, 37])
def test_a_past_posterior_is_that_of_the_days_up_to_it(t):
    assert answers(panelvol.fit(MARKET, **SMALL), t) == answers(panelvol.fit(MARKET[:t], **SMALL))


def test_the_exact_posterior_exists_inside_a_batch():
    batched = panelvol.fit(MARKET, batch_days=25, **SMALL)
    assert batched.posterior(37) == panelvol.fit(MARKET[:37], **SMALL).posterior()
    with pytest.raises(panelvol.NotFoundError, match="nearest is t=25"):
        batched.blocks(37)


def test_history_repeats_the_posterior_of_each_day():
    fitted = panelvol.fit(MARKET, **SMALL)
    assert fitted.history()["t"].tolist() == list(range(7, 61))
    thinned = fitted.history(points=5)
    assert thinned["t"].tolist() == [16, 27, 38, 49, 60]
    assert thinned["nu_robust_upper"][2] == fitted.posterior(38).parameters["nu"].robust_upper


def test_a_date_means_the_last_day_on_or_before_it():
    fitted = panelvol.fit(MARKET, **SMALL)
    sunday = fitted.posterior(date="2020-02-02")
    assert (sunday.t, str(sunday.date)) == (22, "2020-01-31")
    assert fitted.posterior(date=MARKET.index[21]) == sunday


def test_observations_are_the_nonzero_returns_after_each_warm_up():
    traded = (MARKET.abs() >= 1e-12).sum()
    posterior = panelvol.fit(MARKET, **SMALL).posterior()
    assert posterior.observations == (traded - SMALL["warmup"]).clip(lower=0).sum()
    assert (posterior.series, posterior.blocks) == (22, 5)


def test_series_fill_blocks_in_order_of_appearance():
    expected = MARKET.notna().idxmax()[MARKET.notna().any()].sort_values(kind="stable")
    listed = panelvol.fit(MARKET, **SMALL).series()
    assert listed["series"].tolist() == expected.index.tolist()
    assert listed["first_date"].tolist() == expected.tolist()
    assert listed["block"].tolist() == [position // 5 for position in range(22)]


def test_a_zero_return_is_a_missing_one():
    returns = panelvol.simulate(10, 40)
    zeros, gaps = returns.copy(), returns.copy()
    zeros.iloc[5::7], gaps.iloc[5::7] = 1e-13, np.nan
    assert answers(panelvol.fit(zeros, **SMALL)) == answers(panelvol.fit(gaps, **SMALL))


def test_variances_give_the_posterior_of_their_returns():
    squared = panelvol.fit(MARKET**2, kind="variances", **SMALL)
    signed = panelvol.fit(MARKET, **SMALL)
    for merge in ("exact", "kde"):
        pd.testing.assert_frame_equal(squared.draws(merge=merge), signed.draws(merge=merge))


@pytest.mark.parametrize("batch_days", [1, 7])
def test_corrections_give_the_panel_that_never_had_the_faults(batch_days):
    faulty = MARKET.drop(MARKET.index[20]).iloc[:-1].copy()
    faulty.iloc[30, 4], faulty.iloc[2, 2] = 0.1, 0.05
    fitted = panelvol.fit(faulty, batch_days=batch_days, **SMALL)
    with pytest.raises(panelvol.ConflictError, match="S0003"):
        fitted.update(MARKET[:-1])
    fitted.update(MARKET[:-1], replace=True)
    assert answers(fitted) == answers(panelvol.fit(MARKET[:-1], batch_days=batch_days, **SMALL))


def test_editing_the_frame_afterwards_changes_nothing():
    frame = pd.DataFrame(
        np.ascontiguousarray(panelvol.simulate(5, 50)), MARKET.index[:50], copy=False
    )
    fitted = panelvol.fit(frame, **SMALL)
    original = frame.copy()
    frame.iloc[:] = 0.01
    assert fitted.update(original).info().days == 50


def test_an_update_sent_twice_changes_nothing():
    settings = panelvol.PanelSettings(**SMALL)
    ledger = MarketLedger.empty(settings).accept(Observations.from_frame(MARKET)).ledger
    shard, job = Shard(settings, Share()), job_for(ledger, next_updates(ledger, 0), Share())
    shard.run(job)
    before = {name: array.copy() for name, array in shard.export().items()}
    with pytest.raises(OutOfStepError):
        shard.run(job)
    np.testing.assert_equal(shard.export(), before)


@pytest.mark.parametrize(
    ("frame", "settings", "cause"),
    [
        (MARKET.reset_index(drop=True), {}, "index holds no dates"),
        (MARKET.assign(note="text"), {}, "not numbers"),
        (MARKET.to_dict(), {}, "pandas"),
        (pd.concat([MARKET, MARKET[-1:]]), {}, "2020-03-25 is repeated"),
        (MARKET.replace(0, np.inf), {}, "must be finite"),
        (MARKET, {"kind": "variances"}, "a variance must be"),
        (MARKET, {"kind": "prices"}, "a price must be positive"),
        (MARKET, {"kind": "closes"}, "'prices' or 'values'"),
        (MARKET, {"block": 3}, "the known ones are block_size"),
        (MARKET, {"chains": 1}, "chains"),
    ],
)
def test_bad_input_names_its_cause(frame, settings, cause):
    with pytest.raises(panelvol.InvalidInputError, match=cause):
        panelvol.fit(frame, **settings)


@pytest.mark.parametrize(
    ("values", "guess"), [(100 * MARKET, "percentages"), (50 * np.exp(MARKET.cumsum()), "prices")]
)
def test_wrong_units_are_warned_of(values, guess):
    with pytest.warns(UserWarning, match=f"look like {guess}"):
        fitted = panelvol.fit(values, **SMALL)
    assert f"look like {guess}" in fitted.posterior().warnings[0]


def test_time_stamps_keep_their_local_date():
    tokyo = MARKET.tz_localize("Asia/Tokyo")
    assert str(panelvol.fit(tokyo, **SMALL).info().first_date) == "2020-01-02"


def test_a_question_does_only_its_own_work_and_gets_the_same_draws(monkeypatch):
    faulty, jobs, run = MARKET.copy(), [], Shard.run
    faulty.iloc[30, 4] = 0.1
    eager = LocalPanel(PanelSettings(**SMALL)).add(Observations.from_frame(MARKET))
    monkeypatch.setattr(
        Shard, "run", lambda shard, job: jobs.append(shard._kernel) or run(shard, job)
    )
    fitted = panelvol.fit(faulty[:40], **SMALL)
    fitted.risk()
    assert (fitted.info().t, jobs) == (40, [])
    for more in (MARKET[30:31], MARKET[40:50], MARKET[50:]):
        fitted.posterior()
        fitted.update(more, replace=True)
    assert fitted.posterior() == eager.answer(PosteriorQuery())
    assert jobs == [None] * 4
    assert fitted.posterior(merge="kde") == eager.answer(PosteriorQuery(merge="kde"))
    assert jobs[-1] is not None
