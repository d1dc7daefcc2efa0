"""`panelvol reproduce`, at a size that takes seconds."""

import re
import shutil
from contextlib import nullcontext
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from typer.testing import CliRunner

import panelvol
from panelvol.models.windle_carvalho.baselines.mcmc import Length
from panelvol_cli.main import app
from panelvol_paper import accuracy, plan, timing
from panelvol_paper.store import Store
from tests.dashboard.conftest import chromium

TINY = plan.Plan(
    "tiny",
    replace(plan.FULL.market, series=45, days=60),
    runs=3,
    slow_runs=2,
    grid_runs=1,
    coverage_panels=4,
    calibration_panels=10,
    slow_series=10,
    batch_days=(50, 200),
    block_sizes=(20, 40),
    actors=(2,),
    short=Length(10, 20),
    reference=Length(20, 40),
    particles=50,
)
FIGURES = [
    "simulated-panel",
    "merged-densities",
    "return-bands",
    "densities-over-t",
    "block-densities",
]


@pytest.fixture(scope="module")
def reproduce(service):
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(plan, "REDUCED", TINY)
        patch.setattr(timing, "running_service", lambda actors: nullcontext(service.url))
        yield lambda *arguments: CliRunner().invoke(
            app, ["reproduce", *map(str, arguments)], catch_exceptions=False
        )


def write_prices(path, days):
    """Of 30 series, the last of which hardly trades."""
    returns = panelvol.simulate(30, days)
    returns.iloc[days // 3 :, -1] = 0
    (100 * np.exp(returns.cumsum())).to_csv(path)
    return path


@pytest.fixture(scope="module")
def folder(reproduce, tmp_path_factory):
    folder = tmp_path_factory.mktemp("reproduction")
    result = reproduce("--out", folder, "--prices", write_prices(folder / "prices.csv", 151))
    assert result.stdout.strip() == str(folder / "report.html")
    return folder


@pytest.fixture
def copy(folder, tmp_path):
    return shutil.copytree(folder, tmp_path / "copy")


@pytest.mark.ray
def test_table_1_holds_every_method_and_cell_beside_the_papers(folder):
    table = pd.read_csv(folder / "table-1.csv").set_index(["method", "J", "K", "parameter"])
    for method, runs in [("collapsed + exact", [3] * 4), ("gibbs + kde", [1, 1, 1, 2])]:
        assert table.xs((method, "nu"), level=[0, 3]).sort_index()["runs"].tolist() == runs
    assert (
        table.loc[("MCMC", 0, 45, "nu"), "runs"] == table.loc[("EP-RAPF", 0, 40, "nu"), "runs"] == 2
    )
    assert table.loc[("paper: EP-SMCMC", 200, 30, "nu"), "mse"] == 11.92
    fits = [panelvol.fit(TINY.dataset(run).to_frame(), kind="variances") for run in range(3)]
    means = [fit.posterior().parameters["nu"].mean for fit in fits]
    expected = np.mean(np.square(np.subtract(means, 10)))
    assert table.loc[("default", 1, 40, "nu"), "mse"] == pytest.approx(expected)


@pytest.mark.ray
def test_table_2_says_how_each_time_was_found(folder):
    table = pd.read_csv(folder / "table-2.csv")
    cores = table.groupby(["method", "how"])["cores"].agg(set)
    assert cores["gibbs", "served"] == cores["collapsed", "served"] == {2}
    assert cores["gibbs", "projected"] == {10, 20, 30, 40, 50}
    assert table["seconds"].gt(0).all()


def test_a_projection_waits_for_the_slowest_core_at_each_update():
    seconds = np.array([[1.0, 2.0, 4.0], [1.0, 8.0, 1.0]])
    assert [timing.project(seconds, cores) for cores in (1, 2, 3, 50)] == [17, 13, 12, 12]


@pytest.mark.ray
def test_table_3_filters_by_liquidity_and_owns_up_to_its_chains(folder):
    table = pd.read_csv(folder / "table-3.csv").set_index(["method", "series"])
    assert table.loc[("collapsed + exact", 29), "converged"]
    assert not table.loc[("gibbs + kde", 10), "converged"]
    assert not table.loc[("MCMC, 20 + 40", 10), "converged"]
    assert "λ is frozen" in (folder / "report.html").read_text(encoding="utf-8")


@pytest.mark.browser
def test_the_page_draws_every_figure_with_no_request(folder):
    requests, errors = [], []
    with chromium() as browser:
        page = browser.new_page(offline=True)
        page.on("request", lambda request: requests.append(request.url))
        page.on("pageerror", lambda error: errors.append(error))
        page.goto((folder / "report.html").as_uri())
        for name in FIGURES:
            page.wait_for_selector(f"#{name} .scatterlayer .js-line", state="attached")
    assert (requests, errors) == ([(folder / "report.html").as_uri()], [])


def kept_runs(folder):
    return {path: path.stat().st_mtime_ns for path in (folder / "runs").rglob("*.npz")}


@pytest.mark.ray
def test_it_resumes_with_only_the_missing_and_damaged_runs(reproduce, folder, copy):
    before = kept_runs(copy)
    missing, damaged = sorted((copy / "runs/tiny/table-1").iterdir())[:2]
    missing.unlink()
    damaged.write_bytes(damaged.read_bytes()[:100])
    reproduce("--out", copy)
    assert {path for path, at in kept_runs(copy).items() if at != before[path]} == {
        missing,
        damaged,
    }
    assert (copy / "table-1.csv").read_text() == (folder / "table-1.csv").read_text()


def test_an_interrupted_study_keeps_its_finished_runs(tmp_path, monkeypatch):
    def interrupt(*_):
        raise KeyboardInterrupt

    monkeypatch.setattr(accuracy, "_mcmc", interrupt)
    with pytest.raises(KeyboardInterrupt):
        accuracy.estimates(replace(TINY, batch_days=(200,), block_sizes=(40,)), Store(tmp_path))
    names = {path.name for path in (tmp_path / "table-1").iterdir()}
    assert names == {"default_1_40_0.npz", "collapsed_200_40_0.npz", "gibbs_200_40_0.npz"}


@pytest.mark.ray
def test_retime_redoes_only_the_wall_times_and_markdown_follows(reproduce, copy):
    before, page = kept_runs(copy), copy / "page.md"
    page.write_text("Before.\n\n<!-- table: table-2 -->\n\n| stale |\n\nAfter.\n")
    reproduce("--out", copy, "--retime", "--markdown", page)
    redone = {path.parent.name for path, at in kept_runs(copy).items() if at != before[path]}
    assert redone == {timing.SERVED}
    layout = r"Before.\n\n<!-- table: table-2 -->\n\n\| Method .*\n(\|.*\n){13}\nAfter.\n"
    assert re.fullmatch(layout, page.read_text())


@pytest.mark.ray
def test_prices_that_are_too_short_are_refused_before_any_run(reproduce, tmp_path):
    with pytest.raises(panelvol.InvalidInputError, match="give a longer history"):
        reproduce("--out", tmp_path, "--prices", write_prices(tmp_path / "prices.csv", 30))
    assert not kept_runs(tmp_path)
