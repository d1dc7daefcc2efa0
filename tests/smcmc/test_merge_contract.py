"""What every merge in `MERGES` must do."""

import numpy as np
import pytest
from scipy import stats

import panelvol
from panelvol.models.windle_carvalho.parameters import PaperPrior
from panelvol.smcmc.merges import load_merge
from panelvol.smcmc.merges.product import Product
from panelvol.smcmc.queries import MERGES, PosteriorQuery
from tests.smcmc.cases import assert_mean, fitted, paper_panel, ragged_panel

# `exact` reads the node sums, and no draws.
OF_DRAWS = [name for name in MERGES if name != "exact"]


def merged(name, draws, seed=0, bandwidth=None):
    return load_merge(name).merge(
        Product.of(draws, PaperPrior()), bandwidth, np.random.default_rng(seed)
    )


def gaussian_blocks(scales, rng):
    """Means and covariances, narrow and correlated as real ones are, and their product's."""
    shapes = stats.wishart.rvs(20, np.eye(3) / 20, len(scales), rng).reshape(-1, 3, 3)
    ridge = np.array([[0.01, 0, 0], [-0.01, 0.02, 0], [-0.01, 0.02, 0.005]])
    covariances = np.square(scales)[:, None, None] * (ridge @ shapes @ ridge.T)
    means = np.array([rng.multivariate_normal([1.3, 2.3, 0.8], c / 4) for c in covariances])
    precisions = np.linalg.inv(covariances)
    covariance = np.linalg.inv(precisions.sum(axis=0))
    return means, covariances, covariance @ np.einsum("bij,bj->i", precisions, means), covariance


@pytest.mark.parametrize("name", OF_DRAWS)
@pytest.mark.parametrize(
    "scales", [[1.0], [1.0] * 8, [1.0, 1.0, 0.5, 3.0, 100.0]], ids=["one", "alike", "one flat"]
)
def test_the_known_product_of_gaussians_is_recovered(name, scales):
    rng = np.random.default_rng(0)
    means, covariances, mean, covariance = gaussian_blocks(scales, rng)
    whiten = np.linalg.inv(np.linalg.cholesky(covariance))
    firsts, seconds = [], []
    for seed in range(16):
        blocks = zip(means, covariances, strict=True)
        draws = np.array([rng.multivariate_normal(m, c, (10, 200)) for m, c in blocks])
        z = (merged(name, draws, seed).reshape(-1, 3) - mean) @ whiten.T
        firsts.append(z.mean(axis=0))
        seconds.append(np.cov(z.T))
    assert stats.sem(firsts).max() < 0.05
    assert stats.sem(seconds).max() < 0.05
    assert_mean(firsts, 0)
    assert_mean(seconds, np.eye(3))


@pytest.mark.parametrize("name", OF_DRAWS)
@pytest.mark.parametrize("bandwidth", [None, "printed", 0.01, 0.99])
@pytest.mark.parametrize("case", ["all frozen", "one frozen", "one point", "flat", "far apart"])
def test_degenerate_blocks_give_finite_draws(name, bandwidth, case):
    rng = np.random.default_rng(0)
    draws = rng.normal(1, 0.01, (4, 2, 4, 3))
    if case == "all frozen":
        draws[:] = draws[:, :, :1]
    elif case == "one frozen":
        draws[0, ..., 2] = 3.0
    elif case == "one point":
        draws[:] = 1.0
    elif case == "flat":
        draws = rng.uniform(-20, 20, draws.shape)
    else:
        draws += rng.normal(0, 5, (4, 1, 1, 3))
    assert np.all(np.abs(merged(name, draws, bandwidth=bandwidth)) <= 20)


@pytest.fixture(scope="module")
def paper_answers():
    """The diagnostics of each merge, on ten of the paper's datasets."""
    found = {name: [] for name in OF_DRAWS}
    for seed in range(10):
        panel = fitted(paper_panel(1000, 1000, seed), batch_days=200, seed=seed)
        for name, answers in found.items():
            answers.append(panel.answer(PosteriorQuery(merge=name)).diagnostics)
    return found


@pytest.mark.parametrize("name", OF_DRAWS)
@pytest.mark.slow
def test_on_the_papers_datasets_it_lies_near_exact(name, paper_answers):
    distance, width = (0.5, 0.15) if name == "kde" else (1.0, 0.25)
    assert 0 < np.median([each.distance_from_exact for each in paper_answers[name]]) < distance
    assert 0 < np.median([each.width_from_exact for each in paper_answers[name]]) < width
    assert all(each.converged for each in paper_answers[name])


@pytest.fixture(scope="module")
def fit():
    """Its last block holds one late series, and only two updates' draws are kept."""
    frame = ragged_panel(41, 100).to_frame()
    return panelvol.fit(frame, kind="variances", block_size=10, batch_days=20, keep_updates=2)


@pytest.mark.parametrize("name", MERGES)
def test_an_answer_is_repeatable_and_matches_its_draws(name, fit):
    posterior, draws = fit.posterior(merge=name), fit.draws(merge=name)
    assert posterior == fit.posterior(merge=name)
    assert len(draws) == posterior.diagnostics.chains * posterior.diagnostics.draws
    assert posterior.parameters["nu"].mean == pytest.approx(draws["nu"].mean())


@pytest.mark.parametrize("name", OF_DRAWS)
def test_the_reported_distance_is_the_distance(name, fit):
    ours, exact = (fit.posterior(merge=merge).to_frame() for merge in (name, "exact"))
    distance = ((ours["mean"] - exact["mean"]).abs() / exact["sd"]).max()
    assert fit.posterior(merge=name).diagnostics.distance_from_exact == pytest.approx(
        distance, 1e-3
    )


@pytest.mark.parametrize("name", OF_DRAWS)
@pytest.mark.parametrize(("t", "nearest"), [(60, 80), (95, 100)], ids=["gone", "never existed"])
def test_without_block_draws_it_names_the_nearest_t(name, fit, t, nearest):
    with pytest.raises(panelvol.NotFoundError, match=f"nearest is t={nearest}"):
        fit.posterior(t, merge=name)
