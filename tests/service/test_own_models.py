"""Users' models in a real service: the same draws as `fit`, and faults that stay in their panel."""

import json
import shutil
import signal
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pandas as pd
import pytest
from pandas.testing import assert_frame_equal

import panelvol
from panelvol import InvalidInputError, ModelError
from panelvol.smcmc.registry import unregister
from panelvol_cli.main import app
from panelvol_client import Client
from tests.processes import Service, alive, wait_until
from tests.service import own_models
from tests.service.own_models import Counts, Moody, visits

pytestmark = pytest.mark.ray

COLUMNS = {"series": "id", "time": "year"}
SETTINGS = {"block_size": 4, "batch_days": 1}


@pytest.fixture(scope="module")
def days():
    """The level jumps halfway, so the nodes have to move."""
    values = panelvol.simulate(12, 120, model=Moody(), parameters={"phi": 0.5})
    values.iloc[60:] += 1
    values.iloc[:30, 9:] = values.iloc[70:75, 2] = np.nan
    values.iloc[45, 0] = own_models.LATE
    return values


@pytest.fixture(scope="module")
def fitted(days):
    return panelvol.fit(days, model=Moody(), **SETTINGS)


@pytest.fixture(scope="module")
def counted():
    """Two strips of series, one of which changes its level after the first checkpoints."""
    rng, (when, who) = np.random.default_rng(0), np.indices((24, 125)).reshape(2, -1)
    x, level = rng.normal(size=len(who)), rng.normal(size=125)[who] + 3 * (who == 7) * (when > 20)
    table = pd.DataFrame({"id": who, "year": 2000 + when, "x": x, "y": rng.poisson(np.exp(level))})
    return table, panelvol.fit(table, model=visits, **COLUMNS)


def assert_same_effects(panel, fit):
    for ask in (lambda p: p.draws(), lambda p: p.effects()):
        assert_frame_equal(ask(panel), ask(fit), check_exact=True, check_dtype=False)
    assert panel.posterior().log_evidence == fit.posterior().log_evidence


def assert_same_answers(panel, fit):
    for ask in (lambda p: p.draws(), lambda p: p.draws(8), lambda p: p.draws(block=1)):
        assert_frame_equal(ask(panel), ask(fit), check_exact=True, check_dtype=False)
    assert panel.posterior().log_evidence == fit.posterior().log_evidence


def test_any_requests_and_a_correction_give_the_draws_of_fit(client, panel_name, days, fitted):
    panel = client.panel(panel_name).create(model="Moody", **SETTINGS)
    wrong = days.copy()
    wrong.iloc[50] *= 3
    for start, stop in [(0, 1), (1, 19), (19, 20), (20, 120)]:
        panel.post(wrong[start:stop], kind="values")
    assert panel.posterior().log_evidence < fitted.posterior().log_evidence
    panel.post(days[50:51], kind="values", replace=True)
    assert_same_answers(panel, fitted)


def test_varying_parameters_give_the_draws_of_fit_after_any_requests_and_an_impossible_count(
    client, http, panel_name, counted
):
    (table, fit), panel = counted, client.panel(panel_name).create(model="visits")
    wrong = table.assign(y=table.y.mask((table.id == 122) & (table.year == 2022), -1))
    for years in ("year == 2000", "2000 < year <= 2020"):
        panel.post(wrong.query(years), **COLUMNS)
    with pytest.raises(ModelError, match=r"is stored, but .* -1 of '122' on 2022"):
        panel.post(wrong.query("year > 2020"), **COLUMNS)
    info, posterior = panel.info(), panel.posterior()
    assert (info.date, info.failed_date, info.pending_days) == (2021, 2022, 2)
    assert (posterior.date, posterior.warnings[0]) == (2021, info.failure)
    assert http.get("/readyz").json()["status"] == "degraded"
    panel.post(table[wrong.y < 0], **COLUMNS, replace=True)
    assert panel.info().failed_date is None
    assert_same_effects(panel, fit)


def test_only_the_operator_loads_code(client, http, panel_name):
    listed = {each["model"]: each for each in http.get("/v1/models").json()["models"]}
    assert set(listed) == {"windle-carvalho", "sv", "gjr", "Counts", "Moody", "visits"}
    assert (listed["Counts"]["has_states"], listed["Moody"]["has_states"]) == (True, False)
    for _ in ("new", "existing"):
        for name in (f"{own_models.__file__}:Moody", "panelvol.models.gjr:Gjr", "os", "Filter"):
            answer = http.put(f"/v1/panels/{panel_name}", json={"model": name})
            assert (answer.status_code, answer.json()["field"]) == (422, "model")
        panel = client.panel(panel_name).create(model="Moody")
    with pytest.raises(InvalidInputError, match="takes values, not returns"):
        panel.post(panelvol.simulate(2, 2), kind="returns")


def test_a_fault_names_the_method_keeps_the_days_and_is_mended_by_a_correction(
    client, panel_name, days, fitted
):
    panel = client.panel(panel_name).create(model="Moody", **SETTINGS)
    panel.post(days[:-1], kind="values")
    for value, words in [
        (own_models.RAISES, r"Moody.step raised ZeroDivisionError: a bad day(?s:.*) in misbehave"),
        (own_models.CRASHES, r"ran Moody.step ended at .*own_models.py, line \d+ \(Aborted\)"),
    ]:
        bad = days[-1:].copy()
        bad.iloc[0, 0] = value
        with pytest.raises(ModelError, match=f"the request is stored.*{words}"):
            panel.post(bad, kind="values", replace=True)
        assert panel.observations().iloc[-1, 0] == value
        assert panel.posterior().t == len(days) - 1
        assert "Moody.step" in panel.posterior().warnings[0]
    panel.post(days[-1:], kind="values", replace=True)
    assert panel.info().failure is None
    assert_same_answers(panel, fitted)


def test_chains_too_go_as_far_as_a_historys_first_fault(client, panel_name, days):
    panel = client.panel(panel_name).create(model="Moody", kernel="metropolis", chains=2, draws=4)
    bad, words = days[:5].copy(), r"Moody.step raised .* 0.125 of 'S0001' on 2020-01-07"
    bad.iloc[3, 0] = own_models.RAISES
    with pytest.raises(ModelError, match=words):
        panel.post(bad, kind="values")
    assert (panel.posterior().t, panel.info().failed_date) == (3, bad.index[3].date())
    with pytest.raises(InvalidInputError, match=rf"use t from 1 to 3 .*{words}"):
        panel.posterior(5)


def test_an_endless_loop_stops_no_other_panel(client, service, days):
    writing, other = panels = [client.panel(f"loop-{n}") for n in range(2)]
    actors = service.actors()
    for panel in panels:
        panel.create(model="Moody", block_size=12)
    bad = days[:5].copy()
    bad.iloc[-1, 0] = own_models.HOLDS_THE_GIL
    other.post(days[:2], kind="values")
    with ThreadPoolExecutor(1) as thread:
        hung = thread.submit(writing.post, bad, kind="values")
        assert other.post(days[2:3], kind="values").t == 3
        assert not hung.done()
        with pytest.raises(ModelError, match=r"Moody.step did not return within 3 seconds.*py"):
            hung.result()
    assert (writing.info().days, writing.info().t) == (5, 4)
    assert other.posterior().t == 3
    assert alive(actors) == actors
    for panel in panels:
        panel.delete()
    wait_until(lambda: not any(actor.children() for actor in actors), "the models' processes end")


@pytest.mark.slow
def test_kills_while_nodes_move_and_a_restart_with_a_failing_an_absent_and_an_edited_model(
    tmp_path, days, fitted, counted
):
    source = tmp_path / "mine.py"
    shutil.copy(own_models.__file__, source)
    loading = ["--actors", 1, "--model", f"{source}:Moody"]
    loading += ["--model", f"{source}:restless", "--model", f"{source}:Counts"]
    service = Service(tmp_path / "data", *loading, PANELVOL_SNAPSHOT_SECONDS=0)
    counts = panelvol.simulate(2, 5, model=Counts())
    with service, Client(service.url) as client:
        edited, (actor,) = client.panel().create(model="Moody", **SETTINGS), service.actors()
        (tmp_path / "kill").touch()
        edited.post(days, kind="values")
        assert not alive([actor])
        assert_same_answers(edited, fitted)

        (table, fit), varied = counted, client.panel("varied").create(model="restless")
        varied.post(table.query("year <= 2020"), **COLUMNS)
        (actor,) = service.actors()
        (tmp_path / "kill as a series moves").touch()
        varied.post(table, **COLUMNS)
        assert not alive([actor])
        assert_same_effects(varied, fit)
        varied.delete()

        bad = days[-2:].shift(2, freq="B")
        bad.iloc[0, 0] = own_models.CRASHES
        with pytest.raises(ModelError):
            edited.post(bad, kind="values")
        absent = client.panel("absent").create(model="Counts")
        absent.post(counts, kind="values")
        family = service.children()
        service.stop(signal.SIGKILL)
        wait_until(lambda: not alive(family), "every process has followed the service")

        source.write_text(source.read_text().replace("SHIFT = 0", "SHIFT = 1"))
        service.arguments = loading[:4]
        service.start()
        info = edited.info()
        assert (info.t, info.days, info.failed_date) == (120, 122, bad.index[0].date())
        before, after = (each.posterior().parameters["mu"] for each in (fitted, edited))
        assert after.mean == pytest.approx(before.mean - 1, abs=before.sd)
        np.testing.assert_array_equal(absent.observations(), counts)
        with pytest.raises(InvalidInputError, match=r"serve --model FILE.py:Counts"):
            absent.posterior()
        assert "serve --model" in absent.info().failure


def test_the_commands_take_a_model(service, client, panel_name, tmp_path, capsys, request):
    def run(*arguments):
        app(list(map(str, arguments)), standalone_mode=False)
        return capsys.readouterr().out

    request.addfinalizer(lambda: unregister("Counts"))
    file, reference = tmp_path / "counts.csv", f"{own_models.__file__}:Counts"
    size = ["--series", 10, "--days", 60]
    run("simulate", file, "--model", reference, "--parameter", "phi=0.7", *size)
    counts = pd.read_csv(file, index_col=0)
    expected = panelvol.simulate(10, 60, model=Counts(), parameters={"phi": 0.7})
    np.testing.assert_array_equal(counts, expected)
    assert (counts == 0).any(axis=None)

    served = ["--url", service.url, "--panel", panel_name]
    local = json.loads(run("fit", file, "--model", reference, "--json"))
    assert "Model Counts, with a log evidence" in run("replay", file, *served, "--model", "Counts")
    again = json.loads(run("replay", file, *served, "--json"))
    assert (again["parameters"], again["observations"]) == (local["parameters"], counts.size)

    panel = client.panel(panel_name)
    for table, flags, expected in [
        ("states", ["--series", "S0002"], panel.states("S0002", level=0.95).upper),
        ("draws", ["--block", 0], panel.draws(block=0).phi),
    ]:
        rows = json.loads(run("posterior", *served, "--json", "--table", table, *flags))[table]
        assert [row[expected.name] for row in rows] == expected.tolist()
