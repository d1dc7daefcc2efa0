"""Default fits of real panels against slow, independent samplers.

Run `python -m benchmarks.model_accuracy [switching] [effects]`, which takes some minutes.
"""

import sys
import time
from typing import Any

import numpy as np
import pandas as pd
from scipy import special, stats

import panelvol
from panelvol.models import Regression
from panelvol.numerics.arrays import Floats
from tests.models.cases import Switching, monthly_returns
from tests.shared import SHARED

WINDOWS = (("2003", "2009"), ("1996", "2002"), ("2016", "2022"))
PARTICLES, POINTS = 1500, 40_000


def switching_likelihood(y: Floats, theta: Floats) -> Floats:
    low, gap, sigma, stay_low, stay_high = theta.T[..., np.newaxis]
    chance, total = (1 - stay_high) / (2 - stay_low - stay_high), 0
    for values in y:
        first = chance * np.exp(-(((values - low) / sigma) ** 2) / 2)
        both = first + (1 - chance) * np.exp(-(((values - low - gap) / sigma) ** 2) / 2) + 1e-300
        total += np.log(both / sigma / np.sqrt(2 * np.pi)).sum(axis=1)
        chance = 1 - stay_high + first / both * (stay_low + stay_high - 1)
    return np.asarray(total)


def tempered(y: Floats, rng: np.random.Generator) -> tuple[pd.DataFrame, float]:
    """Sequential Monte Carlo from the prior, whose differential-evolution moves cross modes."""
    priors = Switching.prior.values()
    theta = np.column_stack([each.rvs(PARTICLES, random_state=rng) for each in priors])

    def log_prior(theta: Floats) -> Floats:
        return np.sum([each.logpdf(x) for each, x in zip(priors, theta.T, strict=True)], axis=0)

    likelihood, power = switching_likelihood(y, theta), 0.0
    while power < 1:
        step = 1 - power
        while 1 / np.square(special.softmax(step * likelihood)).sum() < 0.6 * PARTICLES:
            step *= 0.8
        picks = rng.choice(PARTICLES, PARTICLES, p=special.softmax(step * likelihood))
        theta, likelihood, power = theta[picks], likelihood[picks], power + step
        for _ in range(12):
            scales = rng.choice([0.15, 0.6, 1], (PARTICLES, 1))
            tried = theta + scales * (rng.permutation(theta) - rng.permutation(theta))
            rise, found = log_prior(tried) - log_prior(theta), likelihood.copy()
            found[rise > -np.inf] = switching_likelihood(y, tried[rise > -np.inf])
            moves = rise + power * (found - likelihood) > -rng.exponential(size=PARTICLES)
            theta[moves], likelihood[moves] = tried[moves], found[moves]
    # Its own evidence is rough, so a kernel estimate of the particles proposes many more points.
    proposal = stats.gaussian_kde(theta.T, 0.6)
    points = proposal.resample(POINTS, rng).T
    logs = log_prior(points) - proposal.logpdf(points.T)
    logs[logs > -np.inf] += switching_likelihood(y, points[logs > -np.inf])
    draws = points[rng.choice(POINTS, POINTS, p=special.softmax(logs))]
    evidence = special.logsumexp(logs) - np.log(POINTS)
    return pd.DataFrame(draws, columns=list(Switching.prior)), evidence


def gaps(ours: pd.DataFrame, draws: pd.DataFrame) -> str:
    mean, sd = draws.mean().to_numpy(), draws.std().to_numpy()
    means, sds = abs(ours["mean"] - mean) / sd, abs(ours["sd"] / sd - 1)
    return f"means within {means.max():.3f} sd, sds within {sds.max():.1%}"


def switching() -> None:
    for first, last in WINDOWS:
        months = monthly_returns()[first:last]
        found = panelvol.fit(months, model=Switching()).posterior()
        draws, evidence = tempered(months.to_numpy(), np.random.default_rng(0))
        level = f"log evidence {found.log_evidence:.2f} against {evidence:.2f}"
        print(first, gaps(found.to_frame(), draws), level, found.warnings, flush=True)


def panels() -> dict[str, tuple[pd.DataFrame, Regression]]:
    """Each is indexed by series and time."""
    fits, visits, sleep = (
        pd.read_parquet(SHARED / f"data/panels/{name}.parquet")
        for name in ("epilepsy", "doctor-visits", "sleep")
    )
    fits = fits.assign(treated=1.0 * (fits.trt != "placebo"))
    fits = fits.assign(both=fits.treated * fits.lbase).set_index(["subject", "period"])
    visits = visits.assign(age=visits.age / 10 - 4, hhninc=visits.hhninc / 3 - 1)
    sleep = sleep.assign(day=sleep.Days).set_index(["Subject", "day"])

    def counts(observed: str, family: str, *inputs: str, **more: Any) -> Regression:
        prior = {"intercept": stats.norm(1, 2)} | dict.fromkeys(inputs, stats.norm(0, 2)) | more
        varying = {"intercept": stats.lognorm(2, scale=np.exp(-0.5))}
        return Regression(observed, prior=prior, family=family, varying=varying)

    lines = {"intercept": stats.norm(250, 100), "Days": stats.norm(0, 30)}
    sds = {"intercept": stats.halfnorm(scale=50), "Days": stats.halfnorm(scale=20)}
    household = "age", "female", "outwork", "kids", "hhninc"
    return {
        "epilepsy": (fits, counts("y", "poisson", "lbase", "treated", "both", "lage", "V4")),
        "doctor-visits": (
            visits.set_index(["id", "year"]),
            counts("docvis", "negative-binomial", *household, shape=stats.lognorm(2)),
        ),
        "sleep": (
            sleep,
            Regression("Reaction", prior=lines | {"sigma": stats.halfnorm(scale=50)}, varying=sds),
        ),
    }


def nuts(
    table: pd.DataFrame, model: Regression, draws: int
) -> tuple[pd.DataFrame, pd.DataFrame, float]:
    """NumPyro's draws of θ and of the series' own parameters, and its least effective size."""
    import jax
    import numpyro
    from numpyro import distributions as dist
    from numpyro.diagnostics import effective_sample_size
    from numpyro.infer import MCMC, NUTS

    numpyro.enable_x64()
    series, names = pd.factorize(table.index.get_level_values(0).astype(str))

    def sample(name: str, prior: Any) -> Any:
        if prior.dist.name == "lognorm":
            return numpyro.sample(name, dist.LogNormal(np.log(prior.median()), prior.args[0]))
        if prior.dist.name == "halfnorm":
            return numpyro.sample(name, dist.HalfNormal(prior.kwds["scale"]))
        return numpyro.sample(name, dist.Normal(*prior.args))

    def joint() -> None:
        theta = {name: sample(name, prior) for name, prior in model.prior.items()}
        for name, prior in model.varying.items():
            z = numpyro.sample(f"z {name}", dist.Normal().expand([len(names)]))
            own = theta[name] + sample(f"{name}_sd", prior) * z
            theta[name] = numpyro.deterministic(f"own {name}", own)[series]
        eta = theta["intercept"] + sum(
            theta[x] * table[x].to_numpy(float) for x in model.inputs or ()
        )
        family = {
            "poisson": lambda: dist.Poisson(jax.numpy.exp(eta)),
            "negative-binomial": lambda: dist.NegativeBinomial2(jax.numpy.exp(eta), theta["shape"]),
            "normal": lambda: dist.Normal(eta, theta["sigma"]),
        }
        numpyro.sample("y", family[model.family](), obs=table[model.observed].to_numpy())

    mcmc = MCMC(NUTS(joint), num_warmup=500, num_samples=draws, progress_bar=False)
    mcmc.run(jax.random.key(0))
    found = {name: np.asarray(each) for name, each in mcmc.get_samples().items()}
    shared = pd.DataFrame({name: each for name, each in found.items() if " " not in name})
    own = pd.concat(
        {name: pd.DataFrame(found[f"own {name}"], columns=names) for name in model.varying}, axis=1
    )
    return shared, own, effective_sample_size(shared.to_numpy()[np.newaxis]).min()


def effects() -> None:
    """NUTS takes too long on the doctor visits."""
    for name in ("epilepsy", "sleep"):
        table, model = panels()[name]
        started = time.process_time()
        fit = panelvol.fit(table, model=model)
        seconds, found = time.process_time() - started, fit.posterior().to_frame()
        shared, own, size = nuts(table, model, 12_000)
        ours = fit.effects().set_index(["parameter", "series"]).loc[own.columns]
        worst = (
            (abs(ours["mean"] - own.mean()) / own.std()).quantile(0.99),
            abs(ours["sd"] / own.std() - 1).quantile(0.99),
        )
        print(
            f"{name}, {seconds:.1f} s, against {size:.0f} effective draws of NUTS:",
            found[["mean", "sd"]].T,
            sep="\n",
        )
        print(f"θ: {gaps(found, shared[found.index])}; effects: {gaps(ours, own)}")
        print(
            f"99% of the effects: means within {worst[0]:.3f} sd, sds within {worst[1]:.1%}",
            flush=True,
        )


if __name__ == "__main__":
    for part in sys.argv[1:] or ("switching", "effects"):
        {"switching": switching, "effects": effects}[part]()
