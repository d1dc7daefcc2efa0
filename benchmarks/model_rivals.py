"""`sv` against two general samplers: NumPyro's NUTS on the latent states, and particles' SMC².

NUTS's time leaves out its warm-up, and is scaled to 400 effective draws of its slowest parameter.
"""

import time
from unittest.mock import patch

import numpy as np
import pandas as pd

import panelvol
from benchmarks.harness import Row, row, seconds
from panelvol.models import StochasticVolatility

PRIOR = StochasticVolatility.prior
TRUTH = {"mu": -8.0, "phi": 0.95, "sigma": 0.3}
EFFECTIVE = 400


class _ScoringEveryDay(StochasticVolatility):
    warmup = 0


def _nuts(returns: pd.DataFrame) -> tuple[float, pd.DataFrame]:
    import jax
    import numpyro
    from numpyro import distributions as dist
    from numpyro.diagnostics import effective_sample_size
    from numpyro.infer import MCMC, NUTS

    numpyro.enable_x64()
    y = returns.to_numpy()

    def model() -> None:
        mu = numpyro.sample("mu", dist.Normal(*PRIOR["mu"].args))
        phi = numpyro.sample("phi", dist.Beta(*PRIOR["phi"].args))
        sigma = numpyro.sample("sigma", dist.HalfNormal(PRIOR["sigma"].args[1]))
        # Non-centred, which mixes far better here.
        z = numpyro.sample("z", dist.Normal().expand(y.shape))
        z = z.at[0].divide(jax.numpy.sqrt(1 - phi**2))
        x = jax.lax.scan(lambda x, e: (phi * x + e,) * 2, jax.numpy.zeros(y.shape[1]), z)[1]
        numpyro.sample("y", dist.Normal(0, jax.numpy.exp((mu + sigma * x) / 2)), obs=y)

    mcmc = MCMC(NUTS(model), num_warmup=300, num_samples=1000, progress_bar=False)
    mcmc.warmup(jax.random.key(0))
    jax.block_until_ready(mcmc.post_warmup_state)
    started = time.perf_counter()
    mcmc.run(mcmc.post_warmup_state.rng_key)
    draws = pd.DataFrame({name: np.asarray(mcmc.get_samples()[name]) for name in PRIOR})
    taken = time.perf_counter() - started
    effective = effective_sample_size(draws.to_numpy()[None]).min()
    print(f"NUTS: {effective:.0f} effective draws")
    return taken * EFFECTIVE / effective, draws


def _smc2(returns: pd.DataFrame) -> tuple[float, pd.DataFrame]:
    """With only 100 particles of θ, which favours its time and leaves its sds rough."""
    import particles
    from particles import distributions as dist
    from particles import smc_samplers, state_space_models

    np.random.seed(0)  # noqa: NPY002
    priors = {
        "mu": dist.Normal(*PRIOR["mu"].args),
        "rho": dist.Beta(*PRIOR["phi"].args),
        "sigma": dist.TruncNormal(0, PRIOR["sigma"].args[1], a=0, b=10),
    }
    sampler = smc_samplers.SMC2(
        state_space_models.StochVol,
        dist.StructDist(priors),
        returns.to_numpy()[:, 0],
        init_Nx=100,
        len_chain=4,
    )
    run = particles.SMC(fk=sampler, N=EFFECTIVE // 4)
    # particles 0.3 uses an alias that NumPy has dropped.
    with patch.object(np, "float", float, create=True):
        taken = seconds(run.run)
    kept = run.X.theta[np.random.default_rng(0).choice(len(run.W), 4000, p=run.W)]
    return taken, pd.DataFrame(kept).rename(columns={"rho": "phi"})


def measure() -> list[Row]:
    rows = []
    for label, rival, series, days in [
        ("particles' SMC²", _smc2, 1, 200),
        ("NUTS on the latent states", _nuts, 20, 250),
    ]:
        returns = panelvol.simulate(series, days, model="sv", parameters=TRUTH)
        started = time.perf_counter()
        ours = panelvol.fit(returns, model=_ScoringEveryDay()).posterior().to_frame()
        taken, (theirs, draws) = time.perf_counter() - started, rival(returns)
        gap = (abs(draws.mean() - ours["mean"]) / ours["sd"]).max()
        width = 100 * abs(draws.std() / ours["sd"] - 1).max()
        work = f"`sv`: a history of {series} × {days}, cold"
        rows += [
            row(work, label, "faster", taken, theirs),
            row(f"{work}: largest gap from the means of {label}", "", "", gap, None, "sd"),
            row(f"{work}: largest gap from its sds", "", "", width, None, "%"),
        ]
    return rows
