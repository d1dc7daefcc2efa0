"""The shipped models, against independent calculations of their likelihoods."""

import numpy as np
import pytest
from scipy import special, stats

import panelvol
from panelvol.models import Filter, Gjr, StochasticVolatility, WindleCarvalho
from panelvol.smcmc.cells import Cells
from panelvol.smcmc.filtering import Refinement
from panelvol.smcmc.registry import inference_of
from panelvol_readers.options import ReadOptions
from panelvol_readers.panels.reader import read_files
from tests.models.cases import errors_of, on_a_grid
from tests.service.test_reference import REFERENCES, SHORT
from tests.shared import shared_file
from tests.smcmc.cases import assert_moments
from tests.smcmc.twins import plain_log_likelihood

PAPERS = {"kappa": stats.chi2(1), "nu": stats.chi2(1), "lambda": stats.uniform()}
BORNE = [0.1, 0.1, 0.2]


class Plain(Filter):
    """The paper's model of returns, as a user would write it."""

    prior, kind, warmup = PAPERS, "returns", 40

    def start(self, theta, y):
        decayed = np.mean(y**2, axis=0) / (1 - theta["lambda"])
        for values in y:
            decayed = theta["lambda"] * decayed + values**2
        return decayed

    def step(self, theta, state, y):
        a, b, kept = theta.kappa / 2, theta.nu / 2, theta["lambda"] * state
        ratio = y**2 / kept
        density = a * np.log(ratio) - (a + b) * np.log1p(ratio) - special.betaln(a, b)
        return kept + y**2, density - np.log(abs(y))


def likelihood_of(model, y, **natural):
    inference, cells = inference_of(model), Cells(0, np.arange(len(y)), np.array(["a"]), y, None)
    point = inference.parameters.to_sampling([list(natural.values())])
    return inference.log_likelihood([cells], model.warmup, Refinement(), point)[0]


@pytest.mark.parametrize("kind", ["returns", "variances"])
@pytest.mark.parametrize(
    "prior", [{}, {"nu": stats.lognorm(0.1, 0, 12), "lambda": stats.uniform(0.5, 0.42)}]
)
def test_the_papers_model_under_any_prior_with_its_evidence(prior, kind):
    frame = panelvol.simulate(12, 90, nu=8, lam=0.88, kind=kind)
    y, priors = frame.to_numpy() ** (2 if kind == "returns" else 1), PAPERS | prior
    kappa, nu = (
        priors[name].rvs(400_000, random_state=i) for i, name in enumerate(["kappa", "nu"])
    )
    constant = -np.log(abs(frame[40:].to_numpy())).sum() - np.log(np.mean(nu > kappa - 1))

    def exact(kappa, nu, lam):
        return plain_log_likelihood(y, kappa, nu, lam[:1, :1], 40) + constant

    fitted = panelvol.fit(
        frame, kind=kind, model=WindleCarvalho(prior), batch_days=45, chains=16, draws=500
    )
    assert np.all(np.less(errors_of(fitted.posterior(), exact, priors, 60), BORNE))
    # The only block's sub-posterior is the posterior.
    mean, sd, _ = on_a_grid(exact, priors, fitted.posterior().to_frame(), 60)
    assert_moments(fitted.draws(block=0)[list(PAPERS)].to_numpy().reshape(16, -1, 3), mean, sd**2)
    nu = fitted.posterior().parameters["nu"].mean
    assert fitted.forecast().attrs["parameters"]["nu"] == pytest.approx(nu)


def test_the_papers_model_takes_scipys_newer_distributions():
    """ν > κ − 1 leaves 7/8 of this square."""
    prior = {"kappa": stats.Uniform(a=0, b=2), "nu": stats.Uniform(a=0, b=2)}
    space = inference_of(WindleCarvalho(prior)).parameters
    points = space.to_sampling([[1, 1, 0.5]])
    density = np.exp(space.log_prior(points) - space.log_jacobian(points))
    assert density == pytest.approx(1 / 4 / (7 / 8))


def test_the_papers_model_as_a_plain_filter_is_the_compiled_one():
    frame = panelvol.simulate(60, 150, nu=8, lam=0.88)
    frame[np.random.default_rng(0).uniform(size=frame.shape) < 0.05] = 0
    plain, compiled = (
        panelvol.fit(frame, model=m).posterior() for m in (Plain(), "windle-carvalho")
    )
    ours, theirs = plain.to_frame(), compiled.to_frame()
    assert plain.observations == compiled.observations
    assert np.all(abs(ours["mean"] - theirs["mean"]) < 0.1 * theirs["sd"])
    widths = [each["robust_upper"] - each["robust_lower"] for each in (ours, theirs)]
    np.testing.assert_allclose(*widths, rtol=0.1)
    # The plain prior lacks the restriction to ν > κ − 1.
    kappa, nu = np.random.default_rng(0).chisquare(1, (2, 400_000))
    restricted = plain.log_evidence - np.log(np.mean(nu > kappa - 1))
    assert restricted == pytest.approx(compiled.log_evidence, abs=0.1)


@pytest.mark.slow
def test_a_plain_filter_gives_the_reference_posterior_of_real_prices():
    returns = read_files(
        [shared_file(f"data/{SHORT}")], ReadOptions(max_gap=5)
    ).observations.to_frame()
    fitted = panelvol.fit(returns, model=Plain())
    for t, _, observations, *moments in REFERENCES[SHORT,]:
        found, modes, sds = fitted.posterior(t), moments[::2], np.array(moments[1::2])
        assert found.observations == observations
        assert np.all(abs(found.to_frame()["mean"] - modes) < 0.1 * sds)
        np.testing.assert_allclose(found.to_frame()["sd"], sds, rtol=0.1)


def test_gjr_is_the_recursion_that_it_states():
    y = panelvol.simulate(1, 200, model="gjr").to_numpy()[:, 0]
    alpha, gamma, beta, nu = 0.03, 0.1, 0.88, 6.0
    variances = [np.mean(y[:40] ** 2)]
    for day in range(40, 199):
        omega = (1 - alpha - gamma / 2 - beta) * np.mean(y[: day + 1] ** 2)
        variances.append(
            omega + (alpha + gamma * (y[day] < 0)) * y[day] ** 2 + beta * variances[-1]
        )
    expected = stats.t.logpdf(y[40:], nu, scale=np.sqrt(np.array(variances) * (nu - 2) / nu)).sum()
    p, news = alpha + gamma / 2 + beta, alpha + gamma / 2
    theta = {"p": p, "news": news / p, "downside": (alpha + gamma) / (2 * news), "nu": nu}
    as_written = type("AsWritten", (Gjr,), {"skip": lambda self, theta, state: state})
    for model in (Gjr(), as_written()):
        assert likelihood_of(model, y[:, None], **theta) == pytest.approx(expected, rel=1e-10)


def test_sv_agrees_with_a_particle_filter():
    mu, phi, sigma = -8.5, 0.95, 0.25
    theta = {"mu": mu, "phi": phi, "sigma": sigma}
    y = panelvol.simulate(1, 80, model="sv", parameters=theta).to_numpy()
    rng, totals = np.random.default_rng(0), np.zeros(16)
    x = rng.normal(mu, sigma / np.sqrt(1 - phi**2), (16, 4000))
    for day, value in enumerate(y[:, 0]):
        weights = np.exp(-(x + value**2 * np.exp(-x)) / 2) / np.sqrt(2 * np.pi)
        totals += np.log(weights.mean(axis=1)) * (day >= 40)
        x = np.array([rng.choice(a, 4000, p=w / w.sum()) for a, w in zip(x, weights, strict=True)])
        x = rng.normal(mu + phi * (x - mu), sigma)
    found = likelihood_of(StochasticVolatility(), y, **theta)
    assert abs(found - totals.mean()) < 5 * stats.sem(totals) < 0.2


@pytest.mark.parametrize(("model", "other"), [("sv", "gjr"), ("gjr", "sv")])
def test_a_simulation_is_recovered_and_its_model_preferred(model, other):
    frame = panelvol.simulate(60, 100, model=model)
    found, rival = (panelvol.fit(frame, model=name).posterior() for name in (model, other))
    prior = {"sv": StochasticVolatility, "gjr": Gjr}[model].prior
    truth, summary = [each.median() for each in prior.values()], found.to_frame()
    assert np.all(abs(summary["mean"] - truth) < 4 * summary["sd"])
    assert found.observations == rival.observations
    assert found.log_evidence > rival.log_evidence
    assert not found.warnings
